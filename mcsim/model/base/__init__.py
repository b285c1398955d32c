"""What every part of a study is built on.

- `model` has `Model`, the frozen and validated base class, and `Resource`.
- `quantities` has the types of numeric fields, and the units that they declare.
- `messages` turns a failed validation into one sentence.
- `signatures` makes a class's signature and help, and `display` shows an instance. Both are
  imported only on demand.
"""
