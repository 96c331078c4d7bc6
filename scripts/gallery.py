"""Run the demos and the tutorial, and put small copies of their pictures into docs/.

    python scripts/gallery.py                  everything, which takes about half an hour
    python scripts/gallery.py twin tutorial    only these

A page chooses its pictures by showing them. `pictures/twin/twin.webp` in a page of the gallery is
made from `results/twin/twin.png`, and a name that ends in `-film` from the GIF. The tutorial's
`tutorial/bar/profiles.webp` is the `results/bar/profiles.png` that its own commands write.
"""

import argparse
import itertools
import re
import subprocess
import sys
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image, ImageOps, ImageSequence

ROOT = Path(__file__).resolve().parent.parent
DOCS = ROOT / "docs"
WIDEST, THUMBNAIL, MARGIN = 1100, (480, 320), 8  # In pixels.

# The part of a picture that makes a thumbnail: its left, top, right and bottom, as fractions.
WHOLE, LAST, TIPS = (0, 0, 1, 1), (0.5, 0.5, 1, 1), (0.7, 0.5, 1, 1)
THUMBNAILS = {
    "bar-to-crack": ("damage.png", LAST),
    "bending": ("damage.png", (0.66, 0.5, 0.84, 1)),
    "branching": ("damage.png", TIPS),
    "calibration": ("calibration.png", (0, 0, 0.41, 1)),
    "comparison": ("comparison.png", (0, 0, 0.515, 0.95)),
    "concrete-beam": ("load.png", WHOLE),
    "cubic": ("cubic.png", (0, 0, 0.51, 1)),
    "cycle": ("cycle.png", WHOLE),
    "cycle-dynamic": ("cycle.png", WHOLE),
    "eccentric-beam": ("damage.png", (0.57, 0.5, 0.8, 1)),
    "glass": ("damage.png", TIPS),
    "glass-phase-field": ("stress.png", TIPS),
    "hole": ("strain_measure.png", (0.16, 0.5, 0.385, 1)),
    "impact": ("spacetime.png", WHOLE),
    "kalthoff": ("damage.png", LAST),
    "l-panel": ("stress.png", (0, 0, 0.5, 0.5)),
    "magnesium": ("strain_measure.png", LAST),
    "martensite": ("phi.png", LAST),
    "mode-ii": ("stress.png", (0.5, 0, 0.77, 0.5)),
    "mode-ii-study": ("comparison.png", (0, 0, 0.485, 1)),
    "nucleus": ("strain_measure.png", LAST),
    "outcomes": ("outcomes.png", (0.5, 0, 1, 0.48)),
    "peridynamic": ("profiles.png", WHOLE),
    "pmma": ("kinetics.png", (0, 0, 1, 0.64)),
    "quench": ("damage.png", LAST),
    "rubber": ("stress.png", (0.5, 0, 1, 0.5)),
    "rupture": ("rupture.png", (0, 0.385, 0.46, 0.775)),
    "stick-slip": ("stick-slip.png", WHOLE),
    "subsonic": ("profiles.png", WHOLE),
    "supersonic": ("profiles.png", WHOLE),
    "supersonic-dynamic": ("spacetime.png", WHOLE),
    "tension": ("damage.png", LAST),
    "twin": ("twin.png", (0.56, 0.27, 0.875, 0.7)),
    "twist": ("crack_surface.png", LAST),
}
# These pictures have a title and a colour bar in each panel.
FIELDS = {"damage", "phi", "strain_measure", "stress", "crack_surface"}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("names", metavar="NAME", nargs="*", help="a demo, or tutorial")
    parser.add_argument("--work", type=Path, default=ROOT / "results" / "gallery", metavar="DIR")
    parser.add_argument("--reuse", action="store_true", help="run nothing: DIR has the results")
    arguments = parser.parse_args()
    known = [*THUMBNAILS, "tutorial"]
    if unknown := [name for name in arguments.names if name not in known]:
        parser.error(f"there is no {unknown[0]}; choose from {', '.join(known)}")
    for name in arguments.names or known:
        work = arguments.work / "tutorial" if name == "tutorial" else arguments.work
        work.mkdir(parents=True, exist_ok=True)
        (tutorial if name == "tutorial" else demo)(name, work, arguments.reuse)


def demo(name: str, work: Path, reuse: bool) -> None:
    if not reuse:
        command = [sys.executable, "-m", "fem_interfaces", "demo", name, "--overwrite"]
        subprocess.run(command, cwd=work, check=True)
    copy_pictures(DOCS / "gallery" / f"{name}.md", "pictures", work)
    source, part = THUMBNAILS[name]
    small = thumbnail(work / "results" / name / source, part)
    save(small, DOCS / "gallery" / "thumbnails" / f"{name}.webp", quality=85)


def tutorial(name: str, work: Path, reuse: bool) -> None:
    """Do as a reader would: save each case file, type each command, and run the Python."""
    page = DOCS / f"{name}.md"

    def blocks(language: str) -> list[str]:
        return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.S | re.M)

    if not reuse:
        for case in blocks("toml"):
            (work / case.split()[1]).write_text(case, "utf-8")  # It starts with "# NAME.toml".
        start = f'PATH="{Path(sys.executable).parent}:$PATH"\nrm -rf results\n'
        subprocess.run(["sh", "-ec", start + "".join(blocks("sh"))], cwd=work, check=True)
        subprocess.run([sys.executable, "-c", "".join(blocks("python"))], cwd=work, check=True)
    copy_pictures(page, name, work)


def copy_pictures(page: Path, folder: str, work: Path) -> None:
    for name in re.findall(rf"\({folder}/([\w./-]+)\.webp\)", page.read_text("utf-8")):
        target = page.parent / folder / f"{name}.webp"
        if name.endswith("-film"):
            copy_film(work / "results" / f"{name.removesuffix('-film')}.gif", target)
        else:
            copy_still(work / "results" / f"{name}.png", target)


def copy_still(source: Path, target: Path) -> None:
    """A palette keeps the lines of a graph sharp, but would put bands into a field's colours."""
    picture = Image.open(source).convert("RGB")
    picture.thumbnail((WIDEST, WIDEST), Image.Resampling.LANCZOS)
    if (np.asarray(picture).min(axis=2) > 200).mean() > 0.85:
        save(picture.quantize(64, Image.Quantize.MAXCOVERAGE), target, lossless=True)
    else:
        save(picture, target, quality=82)


def copy_film(source: Path, target: Path) -> None:
    first, *rest = [frame.convert("RGB") for frame in ImageSequence.Iterator(Image.open(source))]
    pauses = [150] * len(rest) + [1500]
    save(first, target, save_all=True, append_images=rest, duration=pauses, quality=70, kmax=0)


def thumbnail(path: Path, part: tuple[float, ...]) -> Image.Image:
    picture = Image.open(path).convert("RGB")
    picture = picture.crop(tuple(np.multiply(part, picture.size * 2).round()))
    if path.stem in FIELDS:
        picture = body(picture)
    picture = picture.crop(ImageOps.invert(picture).getbbox())
    within = THUMBNAIL[0] - 2 * MARGIN, THUMBNAIL[1] - 2 * MARGIN
    picture = ImageOps.pad(picture, within, Image.Resampling.LANCZOS, color="white")
    return ImageOps.expand(picture, MARGIN, "white")


def body(panel: Image.Image) -> Image.Image:
    """Leave out the title and the colour bar: keep the tallest stretch of rows with any ink."""
    inked = np.asarray(panel).min(axis=(1, 2)) < 250
    stretches = itertools.groupby(range(panel.height), inked.__getitem__)
    rows = max((list(rows) for has_ink, rows in stretches if has_ink), key=len)
    return panel.crop((0, rows[0], panel.width, rows[-1] + 1))


def save(picture: Image.Image, path: Path, **options: Any) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    picture.save(path, method=6, **options)
    print(f"{path.stat().st_size / 1000:4.0f} kB  {path.relative_to(ROOT)}", flush=True)


if __name__ == "__main__":
    main()
