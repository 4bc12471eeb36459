from contextlib import contextmanager

MARKUP = '<img src=x onerror="document.title=1"><script>document.title=2</script>'


@contextmanager
def watched(browser, path):
    """The page, which must log nothing and fetch nothing while it is in use."""
    page, problems = browser.new_page(), []
    page.on("console", lambda message: problems.append(message.text))
    page.on("pageerror", lambda error: problems.append(str(error)))
    page.on("request", lambda request: request.url.startswith(("file:", "data:")) or problems.append(request.url))
    page.goto(path.as_uri())
    try:
        yield page
    finally:
        page.close()
        assert problems == []
