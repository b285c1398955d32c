"""Refuses a flag that is repeated with another value, where the parser would keep only the last."""

import copy
from typing import Any

from typer.core import TyperCommand


class RefusingRepeats(TyperCommand):
    """A command that fails if a flag is given twice with different values.

    Flags that take a list may be repeated.
    """

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        # The arguments are first parsed by a copy of the command in which every flag takes a list.
        # That shows all the values that were given.
        twin = copy.copy(self)
        twin.params = [copy.copy(each) for each in self.params if each.param_type_name == "option"]
        singles = [each for each in twin.params if not each.multiple]
        for each in singles:
            each.multiple = True
        given = twin.make_parser(ctx).parse_args(list(args))[0]
        for each in singles:
            values = given.get(str(each.name))
            if isinstance(values, list) and len(set(values)) > 1:
                flag = each.opts[0]
                for opposite in each.secondary_opts:
                    ctx.fail(f"{flag} and {opposite} contradict each other. Keep one.")
                ctx.fail(
                    f"mcsim {self.name} takes one {flag}, but was given "
                    f"{' and '.join(map(repr, values))}. Keep one."
                )
        return super().parse_args(ctx, args)
