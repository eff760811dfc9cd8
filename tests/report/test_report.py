import re
from html.parser import HTMLParser

import pytest
from simulated import campaign

import pl_ml

HOSTILE = r"<script>alert(1)</script> $\frac{$"


@pytest.mark.slow
def test_the_report_is_whole_offline_and_keeps_text_as_text(tmp_path):
    campaign(120).assign(**{HOSTILE: range(120)}).to_csv("links.csv", index=False)
    (tmp_path / "campaign.toml").write_text(f"name = '{HOSTILE}'\nmeasurements = 'links.csv'")
    pl_ml.benchmark("campaign.toml", models="mlp,hata", features=["geometry", HOSTILE], out="out")
    page, tags = (tmp_path / "out/report.html").read_text(encoding="utf-8"), []
    parser = HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.append((tag, dict(attributes)))
    parser.feed(page)
    assert "script" not in {tag for tag, _ in tags}
    assert "&lt;script&gt;" in page
    assert not re.search(r"https?://", page)
    titles = " ".join(attributes["alt"] for tag, attributes in tags if tag == "img")
    for wanted in (
        "against distance",
        "against predicted",
        "plan of the routes",
        "Learning curve",
        "importance",
    ):
        assert wanted in titles
