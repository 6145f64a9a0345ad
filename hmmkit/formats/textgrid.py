"""Praat's TextGrid files."""

from hmmkit.corpus.segments import Tiers


def format_textgrid(tiers: Tiers) -> str:
    """The long text format. An empty interval stands for any audio before the first segment."""
    end = max(segments[-1].end for segments in tiers.values())
    span = ["xmin = 0", f"xmax = {end:.4f}"]
    lines = ['File type = "ooTextFile"', 'Object class = "TextGrid"', "", *span]
    lines += ["tiers? <exists>", f"size = {len(tiers)}", "item []:"]
    for number, (name, segments) in enumerate(tiers.items(), 1):
        intervals = [(segment.start, segment.end, segment.label) for segment in segments]
        if segments[0].start >= 1e-4:
            intervals.insert(0, (0, segments[0].start, ""))
        lines.append(f"    item [{number}]:")
        heading = ['class = "IntervalTier"', f'name = "{name}"', *span, f"intervals: size = {len(intervals)}"]
        lines += [" " * 8 + line for line in heading]
        for place, (start, stop, label) in enumerate(intervals, 1):
            text = label.replace('"', '""')
            lines.append(f"        intervals [{place}]:")
            lines += [" " * 12 + line for line in (f"xmin = {start:.4f}", f"xmax = {stop:.4f}", f'text = "{text}"')]
    return "\n".join(lines) + "\n"
