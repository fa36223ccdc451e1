import pytest

from book.faults import HEAVIEST_PAGE, faults

SOUND = """
<a href="lessons/one.html#the%20end">on</a> <a href="#top" id="top">up</a>
<a href="https://example.invalid/paper">a paper</a>
<img src="figure.webp?v=2"> <img src="data:image/png;base64,AAAA">
"""


def faults_of(site, html):
    (site / "lessons").mkdir()
    (site / "lessons/one.html").write_text('<h2 id="the end"></h2><a href="../index.html"></a>')
    (site / "figure.webp").write_bytes(b"picture")
    (site / "index.html").write_text(SOUND + html)
    return list(faults(site))


def test_a_sound_site_has_none(tmp_path):
    assert faults_of(tmp_path, "") == []


@pytest.mark.parametrize(
    ("html", "fault"),
    [
        ('<a href="lessons/two.html">', "links to the missing lessons/two.html"),
        ('<a href="lessons/one.html#x">', "links to the missing section lessons/one.html#x"),
        ('<img src="lost.webp">', "lacks lost.webp"),
        ('<script src="//example.invalid/a.js">', "needs the network for //example.invalid/a.js"),
        ('<link rel="stylesheet" href="lost.css">', "lacks lost.css"),
    ],
)
def test_each_fault_is_named(tmp_path, html, fault):
    assert faults_of(tmp_path, html) == [f"index.html {fault}"]


def test_an_embedded_picture_may_be_longer_than_a_file_name(tmp_path):
    (tmp_path / "image").mkdir()
    assert faults_of(tmp_path, f'<img src="data:image/webp;base64,{"A" * 5000}">') == []


def test_a_page_is_weighed_with_its_pictures(tmp_path):
    (tmp_path / "large.webp").write_bytes(bytes(HEAVIEST_PAGE))
    assert faults_of(tmp_path, '<img src="large.webp">') == ["index.html weighs 3.0 MB"]
