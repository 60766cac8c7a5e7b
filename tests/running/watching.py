"""What the tests of clusters share."""

import time
import urllib.error
import urllib.request

import psutil

from tests.helpers import spec, wait_for

SMALL = spec({"diffusion": {}}, tau=[1, 2])


def outlook_when(watch, condition):
    """Look as the driver does, until the outlook meets the condition."""
    seen = []

    def is_met():
        time.sleep(0.05)
        seen.append(watch.look())
        return condition(seen[-1])

    wait_for(is_met)
    return seen[-1]


def waits_for(watch, words):
    return outlook_when(watch, lambda outlook: words in (outlook.waiting_for or ""))


def never(outlook):
    return False


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def http_status(port, page):
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        return direct.open(f"http://127.0.0.1:{port}/{page}").status
    except urllib.error.HTTPError as error:
        return error.code


def shadow_libraries(folder, *names):
    """Put modules in a folder that leave a file named `imported` there, and then fail."""
    for name in names:
        (folder / f"{name}.py").write_text(f"open({str(folder / 'imported')!r}, 'w'); 1 / 0")
