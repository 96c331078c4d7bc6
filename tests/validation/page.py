"""docs/validation.md is outline.md, with these lines filled in from the records:

    = NAMES | words      a row of a table: the worst of the comparisons with these names
    ! NAMES | words      an item of the misses, with its cause; left out if none of them misses
    ? tally              how many comparisons there are, and the tests that have failed
    ? pending            the tests that have not been recorded

NAMES are shell patterns, with spaces between them.
"""

import fnmatch
import itertools
import math

_HEAD = "| Quantity | Ours | Reference | Error | Bound |\n|---|--:|--:|--:|--:|"
_RANGE_HEAD = "| Quantity | Ours | Should be |\n|---|--:|--:|"


def rows_of(records):
    return [
        {key: math.nan if value is None else value for key, value in row.items()}
        | {"test": test, "is_partial": None in cases.values()}
        for test, cases in records.items()
        for record in filter(None, cases.values())
        for row in record["rows"]
    ]


def named(rows, names):
    return [r for r in rows if any(fnmatch.fnmatchcase(r["name"], n) for n in names.split())]


def render(outline, records):
    rows, lines = rows_of(records), []
    for sign, group in itertools.groupby(outline.splitlines(), lambda line: line[:2]):
        if sign not in ("= ", "! ", "? "):
            lines += group
            continue
        parts = [[part.strip() for part in line[2:].split(" | ", 1)] for line in group]
        if sign == "= ":
            lines += _table([(named(rows, names), words) for names, words in parts])
        elif sign == "! ":
            lines += [text for names, words in parts for text in _miss(named(rows, names), words)]
        else:
            lines += {"tally": _tally, "pending": _pending}[parts[0][0]](records)
    return "\n".join(lines).rstrip() + "\n"


def _worst(rows):
    def badness(row):
        ends = [end for end in row.get("range", ()) if end is not None]
        margin = min((abs(row["ours"] - end) / (abs(end) or 1) for end in ends), default=0)
        return ("met", "miss", "failed").index(row["verdict"]), abs(row["error"]), -margin

    return max(rows, key=badness)


def _table(entries):
    has_errors = any("range" not in row for rows, _ in entries for row in rows)
    lines = [_HEAD if has_errors else _RANGE_HEAD]
    for rows, words in entries:
        cells = [f"{words} (not yet recorded)", "", "", "", ""]
        if rows:
            row = _worst(rows)
            cells = [_link(words, row["test"]) + _remarks(rows, row), *_figures(row)]
        lines.append(f"| {' | '.join(cells[: 5 if has_errors else 3])} |")
    return lines


def _remarks(rows, worst):
    count, text = sum(row.get("count", 1) for row in rows), ""
    if count > 1:
        text = f" (worst of {count}{' so far' * any(row['is_partial'] for row in rows)})"
    if worst["verdict"] == "met":
        return text
    alike = sum(row["verdict"] == worst["verdict"] for row in rows)
    return f"{text}: **{worst['verdict']}{f' in {alike}' * (count == len(rows) > 1)}**"


def _figures(row):
    """Ours, the reference, the error and the bound."""
    if "range" in row:
        low, high = (end if end is None else _number(end, 4) + row["unit"] for end in row["range"])
        span = f"≥ {low}" if not high else f"≤ {high}" if not low else f"{low} to {high}"
        error = _share(row["error"], "+") if row["error"] else ""
        unit = row["unit"] * math.isfinite(row["ours"])
        return _number(row["ours"], 4 - bool(unit)) + unit, span, error, ""
    if "ours" not in row:
        return "", "", _share(row["error"]), _share(row["bound"])
    digits = 4 if row["bound"] >= 0.01 else 5
    values = _number(row["ours"], digits), _number(row["reference"], digits)
    if row.get("absolute"):
        return *values, _number(row["error"], 2, "+"), _number(row["bound"], 2)
    return *values, _share(row["error"], "+"), _share(row["bound"])


def _number(value, digits, sign=""):
    if not math.isfinite(value):
        return "none"
    if value and not 1e-3 <= abs(value) < 1e5:
        mantissa, exponent = f"{value:{sign}.{min(digits, 3) - 1}e}".split("e")
        text = f"{mantissa.rstrip('0').rstrip('.')}e{int(exponent)}"
    else:
        text = f"{float(f'{value:.{digits}g}'):{sign * bool(value)}zg}"
    return text.replace("-", "−")


def _share(value, sign=""):
    if 1e-4 <= abs(value) < math.inf:
        return _number(100 * value, 2, sign) + "%"
    return _number(value, 1, sign)


def _miss(rows, words):
    if missed := [row for row in rows if row["verdict"] == "miss"]:
        figures = _figures(_worst(missed))
        ours, reference, error, bound = figures
        yield "- " + words.format(
            ours=ours, reference=reference, error=error, bound=bound, count=len(missed)
        )


def _link(words, test):
    path, name = test.split("::")
    return f'[{words}](../{path} "{name}")'


def _title(test):
    path, name = test.split("::")
    return _link(f"{path.removeprefix('tests/')}: {name[5:].replace('_', ' ')}", test)


def _tally(records):
    verdicts = [row["verdict"] for row in rows_of(records)]
    failed = [
        f"- {_title(test)}" + f", in the case `{case}`" * bool(case)
        for test, cases in records.items()
        for case, record in cases.items()
        if record and not record["passed"]
    ]
    yield (
        f"Of {len(verdicts)} recorded comparisons, {verdicts.count('met')} meet their bounds "
        f"and {verdicts.count('miss')} are [misses](#misses)."
    )
    if failed:
        yield from ["", "**These tests failed,** so some of their rows may be absent:", "", *failed]


def _pending(records):
    items = [
        f"- {_title(test)}" + f", {left} of {len(cases)} cases" * bool(left)
        for test, cases in records.items()
        if (left := [*cases.values()].count(None)) or not cases
    ]
    if items:
        yield from ["## Not yet recorded", "", "`make validate` adds these.", "", *items]
