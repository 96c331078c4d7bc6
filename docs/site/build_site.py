"""Build the manual into build/site. Any warning, broken link or outside resource is a failure."""

import argparse
import shutil
import sys
from pathlib import Path

import site_check
import staging
from sphinx.cmd.build import build_main

BUILD = staging.ROOT / "build"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--changed",
        action="store_true",
        help="build only the pages that have changed, and show only their warnings",
    )
    stage, site = BUILD / "sphinx" / "pages", BUILD / "site"
    if not parser.parse_args().changed:
        for folder in stage.parent, site:
            shutil.rmtree(folder, ignore_errors=True)
    staging.stage(stage)
    failed = build_main(
        [
            *("--quiet", "--fail-on-warning"),
            *("--conf-dir", str(Path(__file__).parent)),
            *("--doctree-dir", str(stage.parent / "doctrees")),
            *(str(stage), str(site)),
        ]
    )
    faults = list(site_check.faults(site))
    for fault in faults:
        print(fault, file=sys.stderr)
    if failed or faults:
        return 1
    print(f"The manual is at {(site / 'index.html').as_uri()}")
    return 0


if __name__ == "__main__":
    sys.exit(main())
