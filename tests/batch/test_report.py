import re

from tests.batch.samples import BANK_IP, EDGE_IP, combined


def visits(prefix, visitors):
    return "".join(combined(f"{prefix}{n + 1}") for n in range(visitors))


def report(enrich, folder, log):
    enrich(log, report=folder / "report.html")
    page = (folder / "report.html").read_text()
    rows = re.findall(r'<th scope="row">(.*?)</th>.*?<td>([\d,]+)</td></tr>', page)
    return page, {label: int(count) for label, count in rows}


def test_the_four_charts_count_rows_and_the_page_needs_nothing_else(enrich, tmp_path):
    page, cells = report(enrich, tmp_path, visits("203.0.113.", 10) * 2 + visits("192.0.2.", 30))
    assert cells == {
        "residential": 30,
        "corporate": 20,
        "At least 90%": 50,
        "1001-5000": 20,
        "Financial Services": 20,
    }
    assert not re.search(r"https?:|src=|href=|<script|203\.0\.113|input0", page)


def test_a_busy_visitor_is_still_a_small_cell_and_cannot_be_found_by_subtraction(enrich, tmp_path):
    log = combined(BANK_IP) * 50 + visits("2001:db8::", 20)
    page, cells = report(enrich, tmp_path, log + visits("192.0.2.", 30) + visits("198.51.100.", 12))
    assert cells["residential"] == 30
    assert cells["Small groups, pooled"] == 50 + 20 + 12
    for label in ("corporate", "hosting", "1001-5000", "Financial Services"):
        assert label not in page


def test_a_log_of_cdn_edges_leads_with_the_warning(enrich, tmp_path):
    page, _ = report(enrich, tmp_path, visits(EDGE_IP[:-1], 20))
    assert page.index("--trusted-proxies") < page.index("<details>") < page.index("<h2>")
