"""The form in a real browser. All prices are synthetic."""

import re

from playwright.sync_api import expect

from tests.web.browsing import upload


def test_a_bad_file_says_what_is_wrong_and_is_mended_without_a_second_drop(page, service):
    page.goto(service.url)
    page.get_by_label("Capacity").fill("7")
    upload(page, "letter.txt", b"Dear reader,\nthere are no prices here.\n")
    expect(page.locator("#reading :is(.failure, .error)")).to_be_visible()

    rows = [f"2025-01-01T0{hour}:00Z,{zone},{hour + 10}" for zone in ("North", "South") for hour in (0, 1, 2, 4, 5)]
    upload(page, "zones.csv", "\n".join(["time,zone,price", *rows]).encode())
    page.get_by_label("Zone, node or column").select_option("South")
    expect(page.get_by_label("Missing prices")).to_have_accessible_description(re.compile("no price for .* 03:00"))
    page.get_by_label("Missing prices").select_option("linear")
    page.get_by_role("button", name="Read again").click()
    expect(page.locator(".series")).to_contain_text("6 of 60 minutes, 1 of them filled in")
    expect(page.locator(".series h3")).to_have_text("zones.csv · South")

    page.get_by_label("Round-trip efficiency").fill("90")
    page.get_by_role("button", name="Run", exact=True).click()
    expect(page.get_by_label("Round-trip efficiency")).to_have_accessible_description(re.compile("write 0.9"))
    expect(page.get_by_label("Round-trip efficiency")).to_be_focused()
    expect(page.get_by_label("Capacity")).to_have_value("7")
    expect(page.locator(".series h3")).to_have_text("zones.csv · South")
