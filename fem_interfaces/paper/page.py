"""index.html: the verdicts, their evidence and the figures, in one file that needs no other."""

import base64
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from html import escape
from importlib import resources
from pathlib import Path
from string import Template
from typing import Any

from PIL import Image

from fem_interfaces.paper import CITATION, DOI, evidence
from fem_interfaces.paper.experiments import Experiment
from fem_interfaces.paper.figures import Figure
from fem_interfaces.paper.plan import MATERIAL
from fem_interfaces.paper.texts import TEXTS

# Each verdict has a sign as well as a colour.
_VERDICTS = {
    evidence.HOLDS: ("holds", "✓"),
    evidence.QUALIFIED: ("qualified", "△"),
    evidence.FAILS: ("fails", "✗"),
    evidence.UNTESTED: ("untested", "–"),
}


def render(
    report: Mapping[str, Any],
    claims: Sequence[evidence.Claim],
    figures: Sequence[Figure],
    found: Mapping[str, Any],
    root: Path,
) -> str:
    """`found` has the result of each experiment that is stored, by its key."""
    template = resources.files(__package__).joinpath("page.html").read_text("utf-8")
    entries = report["claims"]
    cases = [_cases(claim.needs, found, lambda each: f"runs/{each.key}") for claim in claims]
    return Template(template).substitute(
        citation=escape(CITATION),
        doi=DOI,
        notices="".join(f'<p class="notice">{escape(text)}</p>' for text in _notices(report)),
        verdicts=_rows([_link(c["name"], c["claim"]), _verdict(c["verdict"])] for c in entries),
        claims="\n".join(map(_claim, entries, cases)),
        figures="\n".join(_figure(figure, found, root) for figure in figures),
        versions=escape(", ".join(f"{name} {v}" for name, v in report["versions"].items())),
    )


def _notices(report: Mapping[str, Any]) -> Iterable[str]:
    if changes := report["changes"]:
        yield (
            f"The phase-field models were changed with --set: {_settings(changes)}. The verdicts "
            "are on the changed models. The captions describe the unchanged ones."
        )
    for name, reason in report["failures"].items():
        yield f"{name} failed, and what needs it is left out: {reason}"


def _claim(claim: Mapping[str, Any], cases: str) -> str:
    parts = [f"<h3>{escape(claim['claim'])}</h3>", f"<p>{_verdict(claim['verdict'])}"]
    if links := [_link(f"figure-{number}", str(number)) for number in claim["figures"]]:
        parts.append(f" &emsp; Figure{'s' * (len(links) > 1)} {', '.join(links)}")
    parts += ["</p>", *(f'<p class="note">{escape(n)}</p>' for n in claim["qualifications"])]
    if claim["evidence"]:
        head = "<tr><th>Evidence</th><th>Measured</th><th>Threshold</th><th>Met</th></tr>"
        parts.append(
            f'<table class="evidence">{head}{_rows(map(_check, claim["evidence"]))}</table>'
        )
        parts.append(cases)
    else:
        parts.append(_how_to_get(f"--claims {claim['name']}"))
    return f'<section id="{claim["name"]}">{"".join(parts)}</section>'


def _check(row: Mapping[str, Any]) -> list[str]:
    unit, sign = row["unit"], "≤" if row["relation"] == "<=" else "≥"
    measured = row["measured"]
    digits = f"{measured:.0f}" if abs(measured) >= 100 else f"{round(measured, 4):.3g}"
    miss = evidence.FAILS if row["essential"] else evidence.QUALIFIED
    return [
        escape(row["what"][0].upper() + row["what"][1:]) + " †" * (not row["essential"]),
        digits + unit if math.isfinite(measured) else "none found",
        f"{sign} {row['threshold']:g}{unit}",
        _verdict(evidence.HOLDS, "yes") if row["met"] else _verdict(miss, "no"),
    ]


def _figure(figure: Figure, found: Mapping[str, Any], root: Path) -> str:
    text, folder = TEXTS[figure.number], figure.folder(root)
    parts = [f"<h3>Figure {figure.number}. {escape(text.title)}</h3>"]
    if entry := figure.stored(root):
        place = folder.relative_to(root).as_posix()
        names = [name for name in entry["files"] if not name.endswith(".toml") or not figure.needs]
        links = " · ".join(f'<a href="{place}/{escape(name)}">{escape(name)}</a>' for name in names)
        parts += [
            _picture(folder / "figure.png", text.caption),
            f"<p>{escape(text.caption)}</p>",
            f'<p class="small"><b>Chosen here:</b> {escape(text.chosen)}</p>',
            f'<p class="small files">{links}</p>',
            _cases(figure.needs, found, lambda _: place),
        ]
    else:
        parts.append(_how_to_get(f"--figures {figure.number}"))
    return f'<section id="figure-{figure.number}">{"".join(parts)}</section>'


def _picture(path: Path, description: str) -> str:
    """All pictures are shown at one scale, so that their lettering is of one size."""
    with Image.open(path) as image:
        width = 2 * image.width // 3
    source = f"data:image/png;base64,{base64.b64encode(path.read_bytes()).decode()}"
    return f'<img alt="{escape(description)}" width="{width}" src="{source}">'


def _cases(
    needs: Sequence[Experiment], found: Mapping[str, Any], place: Callable[[Experiment], str]
) -> str:
    """`place` gives the folder of an experiment's case file."""
    distinct = {each.key: each for each in needs}
    items = "".join(_run(each, found.get(key), place(each)) for key, each in distinct.items())
    summary = "<summary>Cases and warnings</summary>"
    return items and f'<details class="small">{summary}<ul>{items}</ul></details>'


def _run(experiment: Experiment, result: Any, place: str) -> str:
    tables, warnings = experiment.question(), []
    if summary := getattr(result, "summary", None):
        tables, warnings = summary["case"], summary["warnings"]
    elif result is not None:
        warnings = result.caveats()
    names = "material", "model", "initial", "cycle", "mesh"
    usual = experiment.model.material == MATERIAL
    shown = (tables[name] for name in names[usual:] if name in tables)
    name = escape(f"{experiment.name}.toml")
    notes = "".join(f"<br><i>{escape(warning)}</i>" for warning in warnings)
    settings = escape("; ".join(map(_settings, shown)))
    return f'<li><a href="{place}/{name}">{name}</a>: {settings}{notes}</li>'


def _settings(table: Mapping[str, Any]) -> str:
    def text(value: Any) -> str:
        if isinstance(value, list | tuple):
            return f"[{', '.join(map(text, value))}]"
        return f"{value:.5g}" if isinstance(value, float) else str(value)

    return ", ".join(f"{key} = {text(value)}" for key, value in table.items() if value is not None)


def _verdict(verdict: str, words: str = "") -> str:
    kind, sign = _VERDICTS[verdict]
    return f'<span class="verdict {kind}">{sign} {words or verdict}</span>'


def _how_to_get(option: str) -> str:
    return (
        f'<p class="small">Not in this folder yet: <code>fem-interfaces paper {option}</code></p>'
    )


def _link(anchor: str, text: str) -> str:
    return f'<a href="#{anchor}">{escape(text)}</a>'


def _rows(rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"<tr>{''.join(f'<td>{cell}</td>' for cell in row)}</tr>" for row in rows)
