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
    """`texts` are the scenarios by name."""
    papers, questions = defaultdict(list), defaultdict(list)
    for name, text in texts.items():
        keys = tomllib.loads(text)
        questions[keys.get("study", "placement")].append(
            f"    {name:<{max(map(len, texts))}}  {keys['title']}"
        )
        if "paper" in keys:
            papers[keys["paper"]].append(name)
    lines = ["By question"]
    for study, question in _QUESTIONS.items():
        lines += [f"  {question}", *questions[study]]
    lines += ["", "By paper"]
    for paper, names in sorted(papers.items(), key=lambda item: (-len(item[1]), item[0])):
        lines += [f"  {paper}", f"    {', '.join(names)}"]
    return "\n".join(
        [*lines, "", "Run one with: gridsim run NAME. Print it with: gridsim examples NAME"]
    )
