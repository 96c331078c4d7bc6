"""A damaged file gives a result or an InputError that speaks of the file.

Each sample is mutated by a seeded generator. A mutant fails if it raises anything else, if only
the catch-all of `read_mesh` stopped it, if the message is a Python error's, or if it takes too
much time or memory. `make validate` goes on for ten minutes with each parser.
"""

import contextlib
import itertools
import random
import re
import resource
import shutil
import signal
import time
import traceback
import warnings
from pathlib import Path

import pytest

from fem_interfaces import InputError
from fem_interfaces.io.cases.case_reading import read_case
from fem_interfaces.io.meshes import read_mesh
from fem_interfaces.io.text.csv_tables import read_columns

SAMPLES = Path(__file__).with_name("samples")
PARSERS = {
    "toml": read_case,
    "csv": lambda path: read_columns(path, ("strain", "stress")),
    **dict.fromkeys(["inp", "xdmf", "xml", "bdf", "mesh"], read_mesh),
}
PYTHON = re.compile(
    r"index out of|out of bounds|invalid literal|could not convert|cannot reshape|NoneType|"
    r"object has no|object is not|not enough values|too many values|Traceback|\w+Error\b|"
    r"unsupported operand|inhomogeneous|broadcast|recursion|Errno|codec can't|zero-size|"
    r"too large to convert|division by zero|must not be zero|at least one array"
)
SCRAPS = [
    *"\n\n,,;.=*\"'<>/[](){}#$%&:+-\\\t \0µ−²",
    *("", "0", "1", "-1", "2", "3", "7", "0.5", "1e9", "1e-320", "1e308", "1e999", "nan", "inf"),
    *("99999999", "4294967296", "9" * 19, "9" * 5000, "\n\n", '"""', "[[", "1,5", "(2)", "x"),
]
TOKEN = re.compile(r"[\w.+-]+|\s+|.", re.DOTALL)
CPU_SECONDS = 10  # A sample takes milliseconds.
BYTES = 2**30


def mutated(text, others, rng):
    """One to four slips: of a word, a line, a stretch or a character."""
    for _ in range(rng.choice([1, 1, 1, 2, 2, 4])):
        kind = rng.choice(["word"] * 5 + ["line"] * 3 + ["character"])
        split = {"word": TOKEN.findall, "line": lambda s: s.splitlines(True), "character": list}
        parts, donors = split[kind](text) or [""], split[kind](rng.choice(others))
        words = [i for i, part in enumerate(parts) if part[:1].isalnum()]
        i = rng.choice(words) if words and rng.random() < 0.6 else rng.randrange(len(parts))
        j = rng.randrange(len(parts))
        alike = [part for part in donors if part[:1].isalpha() == parts[i][:1].isalpha()]
        match rng.randrange(12):
            case 0 | 1:
                del parts[i]
            case 2:
                parts.insert(i, parts[j])
            case 3:
                parts[i], parts[j] = parts[j], parts[i]
            case 4:
                del parts[i : i + rng.choice([2, 5, 20, len(parts)])]
            case 5:
                parts.insert(i, rng.choice(SCRAPS + donors))
            case 6 | 7 | 8:
                parts[i] = rng.choice(SCRAPS)
            case _:
                parts[i] = rng.choice(alike or donors)
        text = "".join(parts)
    return text


class Hang(BaseException):
    """No `except Exception` may swallow it."""


@contextlib.contextmanager
def bounded():
    def ring(*_):
        raise Hang

    pages = int(Path("/proc/self/statm").read_text().split()[0])
    limits, handler = resource.getrlimit(resource.RLIMIT_AS), signal.signal(signal.SIGPROF, ring)
    resource.setrlimit(resource.RLIMIT_AS, (pages * resource.getpagesize() + BYTES, limits[1]))
    signal.setitimer(signal.ITIMER_PROF, CPU_SECONDS)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, handler)
        resource.setrlimit(resource.RLIMIT_AS, limits)


def outcome(read, path):
    """'read', 'refused', or what went wrong and where."""
    try:
        with bounded(), warnings.catch_warnings(action="ignore"):
            read(path)
    except InputError as error:
        if not error.__cause__ and not PYTHON.search(str(error)):
            return "refused"
        fault = error.__cause__ or error
    except (Exception, Hang) as error:
        fault = error
    else:
        return "read"
    ours = [f for f in traceback.extract_tb(fault.__traceback__) if "fem_interfaces" in f.filename]
    return f"{Path(ours[-1].filename).name}:{ours[-1].lineno} {fault!r:.200}"


def try_mutants(suffix, folder, seeds):
    shutil.copytree(SAMPLES, folder, dirs_exist_ok=True)
    read, files = PARSERS[suffix], sorted(folder.glob(f"*.{suffix}"))
    texts = [file.read_text("utf-8") for file in files]
    # A file such as plate_facets.xdmf is a part of the one whose name it starts with.
    mains = [file.with_stem(file.stem.partition("_")[0]) for file in files]
    assert {outcome(read, main) for main in mains} == {"read"}
    counts, faults = {"read": 0, "refused": 0}, {}
    for seed in seeds:
        rng = random.Random(seed)
        i = rng.randrange(len(files))
        files[i].write_text(mutant := mutated(texts[i], texts, rng), "utf-8")
        result = outcome(read, mains[i])
        files[i].write_text(texts[i], "utf-8")
        if result in counts:
            counts[result] += 1
        elif (place := result.split()[0]) not in faults:
            faults[place] = f"seed {seed}, {files[i].name}: {result}"
            (folder / f"seed-{seed}.txt").write_text(mutant, "utf-8")
    print(f"{suffix}: {counts}")
    assert not faults, "\n".join([f"the mutants are in {folder}", *faults.values()])
    assert all(counts.values())


@pytest.mark.parametrize("suffix", PARSERS)
def test_mutants(suffix, tmp_path):
    try_mutants(suffix, tmp_path, range(300))


@pytest.mark.validate
@pytest.mark.parametrize("suffix", ["toml", "csv", "inp", "xdmf", "xml"])
def test_mutants_for_ten_minutes(suffix, tmp_path):
    end = time.monotonic() + 600
    try_mutants(
        suffix, tmp_path, itertools.takewhile(lambda _: time.monotonic() < end, itertools.count())
    )
