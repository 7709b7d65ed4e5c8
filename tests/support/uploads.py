"""The upload page, driven without a browser."""

import html
import re

from tests.support.cast import SLUG

UPLOAD = f"/trials/{SLUG}/data/upload"
# Nothing here says which is the day, which status is an event, or which group is which arm.
CODED = b"""Patient ID;Group;Randomisation date;End date;Status;Age
001;A;01/02/1989;03/04/1989;2;12
002;B;02/02/1989;05/06/1989;1;15
003;A;03/02/1989;07/06/1989;1;19
"""


def upload(world, content, who="statistician", name="data.csv"):
    assert world.page(who, "POST", UPLOAD, files={"file": (name, content)}).status_code == 303


def hidden_fields(page):
    found = re.findall(r'<input type="hidden" name="(mapping|digest|fingerprint)" value="([^"]*)"', page.text)
    return {name: html.unescape(value) for name, value in found}


def store_form(world, who="statistician"):
    """What the Store button sends from the caller's preview, if they can have one."""
    return hidden_fields(world.page(who, "GET", UPLOAD)) | {"keep": "true"}


def words(page):
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", page.text)).split())
