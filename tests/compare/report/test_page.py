import base64
import json
import re
from html.parser import HTMLParser

from support import SIR

import episeason as es


def test_the_saved_page_stands_alone_and_keeps_text_as_text(tmp_path):
    text = r"<script>alert(1)</script> $\frac{$ & more"
    odd = SIR.with_values(N=5000).replace(
        name=text, description=text, notes=text, time_unit=text, labels={"I": text, "R": text}
    )
    report = es.compare(odd, runs=100, seed=1)
    page = report.save(tmp_path / "out").read_text()
    tags, parser = [], HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.append(tag)
    parser.feed(page + report._repr_html_())
    assert (
        "script" not in tags
        and "&lt;script&gt;" in page
        and "http" not in re.sub(r"base64,[^\"]*|http-equiv", "", page)
    )
    assert (
        page.index("Findings")
        < page.index("Figures")
        < page.index("Checks")
        < page.index("The model")
        < page.index("How to repeat")
    )
    assert base64.b64encode((tmp_path / "out" / "overview.png").read_bytes()).decode() in page
    assert json.loads((tmp_path / "out" / "report.json").read_text()) == report.to_dict()
