"""index.html: the verdicts, their evidence and the figures, in one file that needs no other."""

import base64
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from html import escape
from importlib import resources
from pathlib import Path
from string import Template
from typing import Any

from PIL import Image

from fem_interfaces.paper import CITATION, DOI, report, verdicts
from fem_interfaces.paper.experiments import Experiment
from fem_interfaces.paper.figures.catalogue import Figure
from fem_interfaces.paper.figures.texts import TEXTS
from fem_interfaces.paper.plan import MATERIAL

# Each verdict has a sign as well as a colour.
_VERDICTS = {
    verdicts.HOLDS: ("holds", "✓"),
    verdicts.CONTRADICTED: ("contradicted", "✗"),
    verdicts.UNDECIDED: ("undecided", "?"),
    verdicts.UNTESTED: ("untested", "–"),
}
_MET = {
    True: (verdicts.HOLDS, "yes"),
    False: (verdicts.CONTRADICTED, "no"),
    None: (verdicts.UNDECIDED, "unknown"),
}


def render(
    judged: Mapping[str, Any],
    claims: Sequence[verdicts.Claim],
    figures: Sequence[Figure],
    found: Mapping[str, Any],
    root: Path,
) -> str:
    """`found` has the result of each experiment that is stored, by its key."""
    template = resources.files(__package__).joinpath("page.html").read_text("utf-8")
    entries = judged["claims"]
    cases = [_cases(claim.needs, found, lambda each: f"runs/{each.key}") for claim in claims]
    return Template(template).substitute(
        citation=escape(CITATION),
        doi=DOI,
        notices="".join(f'<p class="notice">{escape(text)}</p>' for text in _notices(judged)),
        headline=escape(report.headline(judged)),
        contradictions=_contradictions(judged),
        theirs=_overview(report.of_the_paper(judged)),
        ours=_overview(claim for claim in entries if not claim["source"]),
        claims="\n".join(map(_claim, entries, cases)),
        figures="\n".join(_figure(figure, found, root) for figure in figures),
        versions=escape(", ".join(f"{name} {v}" for name, v in judged["versions"].items())),
    )


def _notices(judged: Mapping[str, Any]) -> Iterable[str]:
    if changes := judged["changes"]:
        yield (
            f"The bar's phase-field models were changed with --set: {_settings(changes)}. The "
            "verdicts are on the changed models. The captions describe the unchanged ones."
        )
    for name, reason in judged["failures"].items():
        yield f"{name} failed, and what needs it is left out: {reason}"


def _contradictions(judged: Mapping[str, Any]) -> str:
    items = "".join(
        f"<li>{_link(claim['name'], claim['claim'])} <br>{_source(claim)}<ul class=small>"
        f"{''.join(f'<li>{_sentence(miss)}</li>' for miss in report.misses(claim))}</ul></li>"
        for claim in report.contradicted(judged)
    )
    return items and f"<h2>Statements of the paper that our results contradict</h2><ol>{items}</ol>"


def _overview(claims: Iterable[report.Entry]) -> str:
    return _rows([_link(c["name"], c["claim"]), _verdict(c["verdict"])] for c in claims)


def _claim(claim: report.Entry, cases: str) -> str:
    parts = [f"<h3>{escape(claim['claim'])}</h3>", f"<p>{_verdict(claim['verdict'])}"]
    parts.append(f" &emsp; <code>{claim['name']}</code>")
    if links := [_link(f"figure-{number}", str(number)) for number in claim["figures"]]:
        parts.append(f" &emsp; Figure{'s' * (len(links) > 1)} {', '.join(links)}")
    parts.append(f"</p><p>{_source(claim)}</p>")
    if rows := claim["evidence"]:
        head = "<tr><th>Evidence</th><th>Measured</th><th>Threshold</th><th>Met</th></tr>"
        reasons = " ".join(dict.fromkeys(row["reason"] for row in rows))
        parts.append(f'<table class="evidence">{head}{_rows(map(_check, rows))}</table>')
        parts += [f'<p class="small">{escape(reasons)}</p>', cases]
    else:
        parts.append(_how_to_get(f"--claims {claim['name']}"))
    return f'<section id="{claim["name"]}">{"".join(parts)}</section>'


def _source(claim: report.Entry) -> str:
    text = "The paper: “{words}” ({place}).".format_map(claim["source"]) if claim["source"] else ""
    return f'<span class="small">{escape(text or "Our statement, not the paper’s.")}</span>'


def _check(row: report.Entry) -> list[str]:
    met = _verdict(*_MET[row["met"]])
    return [_sentence(row["what"]), report.measured(row), report.threshold(row), met]


def _sentence(text: str) -> str:
    return re.sub("([≤≥]) ", r"\1&nbsp;", escape(text[0].upper() + text[1:]))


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
