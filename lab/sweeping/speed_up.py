"""Speed-up, which is derived from a sweep's rows and never stored."""

from collections.abc import Iterator, Sequence

from stealtree.sweeping.rows import Row

SPEED_UP = "speed_up"


def with_speed_ups(rows: Sequence[Row], varied: Sequence[str]) -> Iterator[Row]:
    for row, alone in _paired(rows, varied):
        yield row | {SPEED_UP: alone[0] / row["makespan"]} if alone else row


def work_changes(rows: Sequence[Row], varied: Sequence[str]) -> bool:
    """As it does where each core has a script, so that more cores are a larger job."""
    return any(alone and alone[1] != row["work"] for row, alone in _paired(rows, varied))


def _paired(
    rows: Sequence[Row], varied: Sequence[str]
) -> Iterator[tuple[Row, tuple[int, int] | None]]:
    """Each row, with the makespan and the work of one core at the same settings and seed."""
    others = [name for name in (*varied, "seed") if name != "cores"]

    def rest(row: Row) -> str:
        return repr([*map(row.get, others)])  # 1, 1.0 and True are three values.

    ones = (row for row in rows if row["cores"] == 1) if "cores" in varied else ()
    alone = {rest(row): (row["makespan"], row["work"]) for row in ones if _is_timed(row)}
    for row in rows:
        yield row, alone.get(rest(row)) if alone and _is_timed(row) else None


def _is_timed(row: Row) -> bool:
    """The makespan of a run that `until` ended is only that limit."""
    return bool(row["status"] == "ok" and row["finished"] and row["makespan"])
