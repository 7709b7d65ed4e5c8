"""What a statistician does in a browser."""

import re


def upload(page, content):
    tab(page, "Data")
    page.get_by_label(re.compile("^File")).set_input_files(
        {"name": "records.csv", "mimeType": "text/csv", "buffer": content.encode()}
    )
    page.get_by_role("button", name="Upload and preview").click()


def store(page):
    page.get_by_role("button", name="Store these data").click()


def fill(page, values):
    for label, value in values.items():
        page.get_by_label(re.compile(f"^{label}")).filter(visible=True).first.fill(value)


def tab(page, name):
    page.get_by_role("navigation", name="This trial").get_by_role("link", name=name).click()


def request_look(page, cutoff):
    tab(page, "Request a look")
    page.get_by_label("Cut-off date").fill(cutoff)
    page.get_by_role("button", name="Compute a draft").click()
