"""Handles tables that number the machines of each station 1, 2, 3, as fleet registers do.

Such a number is part of the machine's name. Taken for a count, it would multiply the capacity.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import pairwise, permutations

from mcsim.errors import InputError
from mcsim.io.tables.checks import warn
from mcsim.io.tables.layout.table import Table, quoted
from mcsim.io.tables.source import ComponentSource

_STATION = re.compile("plant|station|site|facility")
_MACHINE = re.compile("(gen(erator)?|(physical)?units?|machine|block)(id|no|nr|number|code)?")
# A cell such as GT1, 1-3 or 1 & 2, but not a whole number with a decimal comma, such as 2,0.
_MACHINE_LABEL = re.compile(r"(?!\d+,0+\Z)(?:[^\W\d]+ ?\d|\d+ ?[-,&] ?\d+[-,& \d]*$)")
_MOST_COLUMNS_TRIED = 12


def check_count_column(table: Table, column_of: dict[str, int], source: ComponentSource) -> None:
    """Refuse or warn of a column headed "Units" that may number machines, not count them.

    The signs are numbers that go up by 1 among the rows of one station, among rows of one capacity,
    or down the whole table. Strong signs refuse the table, and weak ones give a warning.
    """
    column = column_of["count"]
    if table.names[column] != "units":  # the other headers can mean nothing else
        return
    header, texts = table.headers[column], table.texts(column)
    fix = (
        f"If it numbers the machines, set ignore = {quoted([header, *source.ignore])}. If it "
        f"counts identical ones, add columns = {{ count = {quoted(header)} }}."
    )
    if any(map(_MACHINE_LABEL.match, texts)):
        raise InputError(f"{table.name}: column {header!r} holds labels, and not counts. {fix}")
    counts = [int(text) if text.isdecimal() else 1 for text in texts]
    if max(counts) == 1:
        return
    stations = [table.texts(c) for c, name in enumerate(table.names) if _STATION.search(name)]
    sizes = [table.texts(column_of["capacity"])] if "capacity" in column_of else []
    names = table.texts(column_of["name"]) if "name" in column_of else []
    stems = [re.sub(r"[\W_]*\d+$", "", name) for name in names]
    stations += [stems] if len(set(stems)) > 1 else []
    by_station = max((_rows_numbered_in_turn(counts, groups) for groups in stations), default=0)
    by_size = max((_rows_numbered_in_turn(counts, groups) for groups in sizes), default=0)
    rises = [later == earlier + 1 for earlier, later in pairwise(counts)]
    is_run = all(rise or count == 1 for rise, count in zip(rises, counts[1:], strict=True))
    if by_station > 1 or by_size > 1 or (by_station and by_size) or (is_run and sum(rises) > 3):
        raise InputError(
            f"{table.name}: column {header!r} runs {', '.join(texts[:6])}, like the number of each "
            f"machine in its station. As a count, it would make {sum(counts):,} units of "
            f"{len(counts):,} rows. {fix}"
        )
    # A user who maps some columns and ignores the rest does not expect this one to be used.
    is_unexpected = source.columns and "*" in source.ignore
    if by_station or by_size or (is_run and sum(rises) > 1) or is_unexpected:
        warn(
            f"{table.name}: column {header!r} was taken as a count, which makes {sum(counts):,} "
            f"units of {len(counts):,} rows. {fix}"
        )


def _rows_numbered_in_turn(counts: list[int], groups: Sequence[str]) -> int:
    """How many rows have a count that is 1 above another in their group.

    The answer is 0 unless that holds for most of the rows that could.
    """
    members = defaultdict(list)
    for group, count in zip(groups, counts, strict=True):
        members[group].append(count)
    following = sum(
        later == earlier + 1 for own in members.values() for earlier, later in pairwise(sorted(own))
    )
    return following if following >= 0.6 * (len(counts) - len(members)) else 0


def texts_for_key(table: Table, column: int, source: ComponentSource, key: str) -> list[str]:
    """Each row's text for `key`, from its column or from all that the study lists for it.

    Names must differ. If they do not, columns of stations and machine numbers are added, one and
    then two at a time, until they do. That is warned of, or only suggested if the study chose the
    columns itself.
    """
    columns = [table.find(name) for name in source.columns.get(key, ())] or [column]
    names = _joined(table, columns)
    given = [name for name in names if name]
    if key != "name" or len(set(given)) == len(given):
        return names
    others = sorted(
        (c for c in range(len(table.headers)) if c not in columns),
        key=lambda c: (not _MACHINE.fullmatch(table.names[c]), not _STATION.search(table.names[c])),
    )
    labelling = [
        c for c in others if _MACHINE.fullmatch(table.names[c]) or _STATION.search(table.names[c])
    ][:_MOST_COLUMNS_TRIED]
    for added in (*([c] for c in labelling), *permutations(labelling, 2)):
        joined = sorted([*columns, *added], key=lambda c: not _STATION.search(table.names[c]))
        if len(set(longer := _joined(table, joined))) < len(longer):
            continue
        setting = f"columns = {{ name = {quoted([table.headers[c] for c in joined])} }}"
        twice = Counter(given).most_common(1)[0][0]
        if key in source.columns:
            raise InputError(
                f"{table.name}: several rows are named alike, such as {twice!r}. Make each name of "
                f"more columns, with {setting}."
            )
        warn(
            f"{table.name}: several rows are named alike, so names were made of "
            f"{table.listing(joined)}, as in {longer[0]!r}. Add {setting} to say so."
        )
        return longer
    return names


def _joined(table: Table, columns: list[int]) -> list[str]:
    """Each row's texts in these columns, joined with single spaces."""
    rows = zip(*map(table.texts, columns), strict=True)
    return [" ".join(" ".join(row).split()) for row in rows]
