"""Finds things on a page as a user would."""


def region(page, name):
    return page.get_by_role("region", name=name, exact=True)


def downloaded(page, name):
    with page.expect_download() as download:
        page.get_by_role("link", name=name).click()
    return download.value.path().read_text()
