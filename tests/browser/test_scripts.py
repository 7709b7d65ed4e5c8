"""Arms named in a right-to-left script, as Chromium orders them."""

from app.web.cookies import SESSION_COOKIE
from tests.support.cast import PLAN
from tests.support.demo import served
from tests.support.world import CGD

# The second is Persian for placebo, which is spelt with a non-joiner.
DRUG, PLACEBO = "دواء 10 ملغ", "دارو\u200cنما"
LEFT_EDGES = """(line, words) => words.map((word) => {
  const range = new Range(), start = line.firstChild.data.indexOf(word);
  range.setStart(line.firstChild, start);
  range.setEnd(line.firstChild, start + word.length);
  return range.getBoundingClientRect().left;
})"""


def test_each_count_stays_beside_its_own_arm(browser, world):
    def post(path, **request):
        world.api("statistician", "POST", f"/api/v1/trials{path}", **request).raise_for_status()

    plan = PLAN | {"arms": {"treatment": DRUG, "control": PLACEBO}}
    post("", json={"slug": "named", "title": "CGD, with its arms renamed", "plan": plan})
    post("/named/records", content=CGD.decode().replace("Interferon", DRUG).replace("Placebo", PLACEBO))
    post("/named/looks", json={"cutoff": "1989-07-15"})
    with served(world.app) as site, browser.new_context() as context:
        cookie = world.cast.cookies["statistician"]
        context.add_cookies([{"name": SESSION_COOKIE, "value": cookie, "url": site.address}])
        page = context.new_page()
        page.goto(f"{site.address}/trials/named/closed#population")
        line = page.get_by_text("128 randomised = ")
        edges = line.evaluate(LEFT_EDGES, ["63", DRUG, "65", PLACEBO, "0 not"])
    assert edges == sorted(set(edges))
    table = world.page("statistician", "GET", "/trials/named/looks/1/closed/tables/signals.csv").text
    assert PLACEBO in table and "\u200e" not in table
