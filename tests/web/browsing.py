"""Steps that the pages' tests share. All prices are synthetic."""

import html
import re

from playwright.sync_api import expect

from ess_dispatch.models import keys
from ess_dispatch.table import series_table, to_csv


def price_file(prices):
    return to_csv(series_table(prices))


def upload(page, name, content):
    page.get_by_label("Drop a price file").set_input_files({"name": name, "mimeType": "text/csv", "buffer": content})
    expect(page.locator("#reading h3")).to_contain_text(name)


def await_charts(page):
    expect(page.locator(".main-svg").first).to_be_attached()
    expect(page.locator("[aria-busy=true]")).to_have_count(0)


def finished(service, request):
    client = service.client()
    return client.wait(client.submit(request), check=False)


def new_key(stack, owner):
    with stack.database().write() as connection:
        return keys.create_key(connection, owner)


def fits_the_screen(page):
    return page.evaluate("document.documentElement.scrollWidth <= document.documentElement.clientWidth")


def words_of(page):
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", page.text)).split())


def fields_of(page):
    """The values with which a page's inputs start."""
    inputs = [dict(re.findall(r'(\w+)="([^"]*)"', tag)) for tag in re.findall(r"<input[^>]*>", page.text)]
    return {each["name"]: html.unescape(each["value"]) for each in inputs if "value" in each and each["name"] != "also"}
