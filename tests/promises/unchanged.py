"""Holds a change that should move no result to what the code gave before it.

    python -m tests.promises.unchanged write FOLDER     # before the change
    python -m tests.promises.unchanged compare FOLDER   # after it

Every number, sentence and report table of some 570 studies is compared, and so is every refusal.
`--match` takes the studies whose names match a regular expression, and `--every N` each Nth.
"""

import argparse
import json
import math
import re
import sys
from functools import partial
from pathlib import Path

import gridsim
from gridsim.report.content import Chart, Table, describe
from tests.promises import option_pairs, record

#: Numbers agree to this share of their size, or else to this much.
RELATIVE, ABSOLUTE = 1e-8, 1e-7
#: What differs from run to run, or is itself a measure of rounding.
UNSTABLE_KEYS = {"versions", "seconds", "residual", "max_loss_error_mw"}
UNSTABLE_TEXT = re.compile(r"\d\.?\d*e-\d\d")


def studies():
    scenarios = {name: partial(gridsim.run_scenario, name) for name in record.SCENARIOS}
    others = record.OTHER_RESULTS | record.CHECKPOINTED | record.CHECKPOINTED_SINCE_FORMAT_2
    return (
        {f"scenario {name}": study for name, study in scenarios.items()}
        | {f"other {name}": study for name, study in others.items()}
        | option_pairs.studies()
    )


def block_text(block):
    if isinstance(block, Table):
        timed = "Time (s)" in block.headings
        return [block.caption, block.headings, [] if timed else block.rows]
    return [block.name, block.caption] if isinstance(block, Chart) else block


def outcome(study):
    """What a study returns and what its report says, or its error."""
    try:
        result = study()
    except gridsim.GridsimError as error:
        return {"error": f"{type(error).__name__}: {error}"}
    document = describe(result)
    sections = {part.heading: [*map(block_text, part.blocks)] for part in document.sections}
    pages = {
        "answer": document.answer,
        "summary": [*map(block_text, document.summary)],
        "lead": [*map(block_text, document.lead)],
        "sections": sections,
    }
    return json.loads(json.dumps({"result": result.to_dict(), "pages": pages}))


def differences(before, after, place=""):
    if isinstance(before, dict) and isinstance(after, dict):
        if before.keys() != after.keys():
            yield f"{place}: the keys {sorted(before.keys() ^ after.keys())} came or went"
        for key in before.keys() & after.keys() - UNSTABLE_KEYS:
            yield from differences(before[key], after[key], f"{place}/{key}")
    elif isinstance(before, list) and isinstance(after, list) and len(before) == len(after):
        for index, pair in enumerate(zip(before, after, strict=True)):
            yield from differences(*pair, f"{place}[{index}]")
    elif not is_same(before, after):
        yield f"{place}: {before!r:.400} is now {after!r:.400}"


def is_same(before, after):
    if isinstance(before, float) and isinstance(after, float):
        return math.isclose(before, after, rel_tol=RELATIVE, abs_tol=ABSOLUTE)
    if isinstance(before, str) and isinstance(after, str):
        return UNSTABLE_TEXT.sub("", before) == UNSTABLE_TEXT.sub("", after)
    return before == after


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("action", choices=["write", "compare"])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--match", default="")
    parser.add_argument("--every", type=int, default=1)
    given = parser.parse_args()

    chosen = [item for item in studies().items() if re.search(given.match, item[0])]
    chosen = chosen[:: given.every]
    given.folder.mkdir(parents=True, exist_ok=True)
    changed = 0
    for name, study in chosen:
        path = given.folder / f"{name}.json"
        if given.action == "write":
            path.write_text(json.dumps(outcome(study)))
        elif lines := list(differences(json.loads(path.read_text()), outcome(study))):
            changed += 1
            print(f"{name}: {len(lines)} differences", *lines[:4], sep="\n    ", flush=True)
    print(f"{len(chosen)} studies, {changed} changed")
    sys.exit(bool(changed))


if __name__ == "__main__":
    main()
