"""Results as text."""

from collections.abc import Sequence

from hmmkit.scoring.results import Comparison, Results, Tally, matrix_of
from hmmkit.system.errors import counted
from hmmkit.system.text import aligned

_MOST_ROWS = 50
"""A longer table shows only its worst rows."""
_MOST_MATRIX_WORDS = 20
NO_ANSWER = "(none)"


def headline(tally: Tally) -> str:
    low, high = tally.interval
    return (
        f"{tally.accuracy:.2%} (95% interval {low:.2%} to {high:.2%}): "
        f"{tally.correct:,} of {tally.total:,} correct, {counted(tally.errors, 'error')}"
    )


def full_report(results: Results, columns: Sequence[str]) -> str:
    sections = ["\n".join(headlines(results)), *(_breakdown(column, results.by(column)) for column in columns)]
    return "\n\n".join(section for section in [*sections, _confusions(results)] if section)


def headlines(results: Results) -> list[str]:
    lines = [f"Accuracy {headline(results.top())}"]
    depths = [depth for depth in range(2, results.depth + 1) if depth <= 5 or depth in (10, results.depth)]
    lines += [f"Top-{depth:<4} {headline(results.top(depth))}" for depth in depths]
    if unanswered := results.answers.count(""):
        lines.append(f"No answer for {counted(unanswered, 'recording')}, counted as wrong")
    return lines


def comparison_report(first: Results, second: Results) -> str:
    comparison = Comparison.of(first, second)
    better = first if comparison.only_first > comparison.only_second else second
    verdict = f"{better.name} is better" if comparison.p_value < 0.05 else "the difference could be chance"
    rows = [
        [results.name, headline(results.top()), f"{alone:,} right in this one only"]
        for results, alone in ((first, comparison.only_first), (second, comparison.only_second))
    ]
    return f"{aligned(rows, left=2)}\nMcNemar's test: p = {comparison.p_value:.3g}, so {verdict}"


def hresults_summary(results: Results) -> str:
    """The lines of HResults that scripts parse. No answer is a deletion; there are never insertions."""
    tally, deleted = results.top(), results.answers.count("")
    percent, counts = f"{100 * tally.accuracy:.2f}", f"H={tally.correct}, D={deleted}, S={tally.errors - deleted}, I=0"
    return "\n".join(
        [
            "====================== HTK Results Analysis =======================",
            f"  Ref : {results.reference.name}",
            f"  Rec : {results.name}",
            "------------------------ Overall Results --------------------------",
            f"SENT: %Correct={percent} [H={tally.correct}, S={tally.errors}, N={tally.total}]",
            f"WORD: %Corr={percent}, Acc={percent} [{counts}, N={tally.total}]",
            "=" * 67,
        ]
    )


def summary_row(results: Results, second: Results | None = None) -> dict[str, object]:
    """The figures that a table of experiments needs. Rates are percentages of errors."""
    tally = results.top()
    low, high = tally.interval
    row: dict[str, object] = {
        "total": tally.total,
        "errors": tally.errors,
        "error_rate": f"{100 * (1 - tally.accuracy):.2f}",
        "low": f"{100 * (1 - high):.2f}",
        "high": f"{100 * (1 - low):.2f}",
        "unanswered": results.answers.count(""),
    }
    if results.depth > 1:
        row |= {"top2_errors": results.top(2).errors, "top2_error_rate": f"{100 * (1 - results.top(2).accuracy):.2f}"}
    if second:
        row |= {"second_errors": second.top().errors, "p_value": f"{Comparison.of(results, second).p_value:.2g}"}
    return row


def _breakdown(column: str, tallies: dict[str, Tally]) -> str:
    if not tallies:
        return ""
    shown, note = list(tallies.items()), ""
    if len(shown) > _MOST_ROWS:
        shown = sorted(shown, key=lambda item: -item[1].errors)[:20]
        note = f"\n(the 20 of {len(tallies):,} with most errors; --json has all)"
    rows = [[value, f"{tally.total:,}", f"{tally.errors:,}", f"{tally.accuracy:.1%}"] for value, tally in shown]
    return aligned([[column, "total", "errors", "accuracy"], *rows]) + note


def _confusions(results: Results) -> str:
    if len({*results.truth, *results.answers}) > _MOST_MATRIX_WORDS:
        rows = [[word, answer or NO_ANSWER, f"{n:,}"] for word, answer, n in results.commonest_errors()[:20]]
        return "Commonest confusions\n" + aligned([["said", "answered", "times"], *rows], left=2) if rows else ""
    said, answers, counts = matrix_of(results.confusions(), _MOST_MATRIX_WORDS)
    rows = [[word, *(str(count or ".") for count in row)] for word, row in zip(said, counts, strict=True)]
    header = ["", *(answer or NO_ANSWER for answer in answers)]
    return "Confusion matrix (rows: said; columns: answered)\n" + aligned([header, *rows])
