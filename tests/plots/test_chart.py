from pathlib import Path
from xml.etree import ElementTree

from support import hmmkit, refusal, write_rows


def texts(path):
    return {
        "".join(node.itertext()).strip() for node in ElementTree.parse(path).iter("{http://www.w3.org/2000/svg}text")
    }


def test_a_results_table_is_charted_with_no_options_and_its_labels_stay_text():
    rows = [(model, size, 100, 8 / size, 1, 9) for model in ("<b>$x$", "_a&b") for size in (2, 4, 8)]
    write_rows("table", "model size total error_rate low high", rows)
    hmmkit("plot", "table", "-o", "lines.svg")
    assert {"<b>$x$", "_a&b", "size", "errors (%), with 95% interval"} <= texts("lines.svg")
    hmmkit("plot", "table", "--x", "model", "--y", "total", "--where", "size", 4, "-o", "bars.png")
    assert Path("bars.png").read_bytes().startswith(b"\x89PNG")
    assert "did you mean 'size'" in refusal("plot", "table", "--x", "sise", "-o", "x.png")
    assert "does not hold numbers" in refusal("plot", "table", "--y", "model", "-o", "x.png")
    assert "must end in .png" in refusal("plot", "table", "-o", "x.gif")
