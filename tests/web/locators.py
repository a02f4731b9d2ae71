"""Finds things on a page as a user would."""

from playwright.sync_api import expect


def region(page, name):
    return page.get_by_role("region", name=name, exact=True)


def downloaded(page, name):
    with page.expect_download() as download:
        page.get_by_role("link", name=name).click()
    return download.value.path().read_text()


def text_of(page, address):
    page.goto(address)
    expect(page.locator("main")).to_have_attribute("aria-busy", "false")
    return page.inner_text("main")


def use_key(page, key):
    page.get_by_label("API key").fill(key)
    page.get_by_label("API key").press("Enter")
