"""Lists the bundled scenarios by the paper that they follow, and by the question that they ask."""

import tomllib
from collections import defaultdict

#: By `study`.
_QUESTIONS = {
    "placement": "Where does a plant save the most?",
    "sizing": "Where, and how large, for several plants?",
    "hosting": "How much fits at each bus?",
    "dispatch": "How should the units run?",
    "cases": "How do variants of a dispatch compare?",
    "schedule": "How should the units run from hour to hour?",
    "pareto": "What does less emission cost?",
    "solvers": "Which solver does best?",
}


def listed(texts: dict[str, str]) -> str:
    """The text that `gridsim examples` prints, given the scenarios' texts by name."""
    name_width = max(len(name) for name in texts)
    lines_by_study = defaultdict(list)
    names_by_paper = defaultdict(list)
    for name, text in texts.items():
        keys = tomllib.loads(text)
        study = keys.get("study", "placement")
        lines_by_study[study].append(f"    {name:<{name_width}}  {keys['title']}")
        if "paper" in keys:
            names_by_paper[keys["paper"]].append(name)

    lines = ["By question"]
    for study, question in _QUESTIONS.items():
        lines += [f"  {question}", *lines_by_study[study]]
    lines += ["", "By paper"]
    most_used_first = sorted(names_by_paper, key=lambda paper: (-len(names_by_paper[paper]), paper))
    for paper in most_used_first:
        lines += [f"  {paper}", f"    {', '.join(names_by_paper[paper])}"]
    lines += ["", "Run one with: gridsim run NAME. Print it with: gridsim examples NAME"]
    return "\n".join(lines)
