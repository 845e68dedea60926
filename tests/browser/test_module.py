"""bmmv.js itself: its Worker, and the policies that it runs under."""

import pytest

import bmmv
from bmmv_server import pages
from tests.browser.helpers import largest_difference, painted, show, wait_for_loads

PICTURE = "<bmmv-image src=a.bmmv width=300></bmmv-image>"


def test_it_loads_from_another_origin_in_one_request(page, host, foreign):
    show(page, host, PICTURE, script=f"{foreign.url}/bmmv.js")
    wait_for_loads(page)
    assert foreign.paths == ["/bmmv.js"]


def test_it_can_be_pasted_into_the_page(page, host):
    script = pages.script("bmmv.js").decode()
    host.files["/index.html"] = f'<!doctype html><script type="module">{script}</script>{PICTURE}'.encode()
    page.goto(host.url)
    wait_for_loads(page)
    assert "/bmmv.js" not in host.paths


def test_it_exports_the_decoder_and_can_be_loaded_twice(page, host, stream):
    show(page, host, PICTURE)
    script = """async () => {
      const module = await import("/bmmv.js?again");
      const bytes = new Uint8Array(await (await fetch("a.bmmv")).arrayBuffer());
      const { width, height, data } = module.decode(bytes, { scale: 4 });
      const decoder = new module.Decoder();
      decoder.feed(bytes.subarray(0, 200));
      const { channels, depth, lossless, length, size, scales } = decoder.header;
      const header = [channels, depth, lossless, length, size, scales[1], decoder.missing({ scale: 2 })];
      return [Object.keys(module), [width, height, data.length], header, decoder.render().width];
    }"""
    info = bmmv.info(stream)
    header = [3, 8, False, len(stream), info.size, info.scales[2], [[200, info.scales[2]]]]
    assert page.evaluate(script) == [
        ["BmmvError", "Decoder", "decode", "fetchPicture", "ready"],
        [150, 100, 60_000],
        header,
        600,
    ]


def test_pictures_are_decoded_by_one_worker_and_not_on_the_main_thread(page, host):
    # Decoding cannot do without the typed arrays that hold coefficients and samples.
    page.add_init_script("""window.largest = 0;
      for (const name of ["Int16Array", "Int32Array", "Float32Array", "Uint8ClampedArray"])
        window[name] = new Proxy(window[name], { construct(Type, args) {
          const array = new Type(...args);
          largest = Math.max(largest, array.length);
          return array;
        } });""")
    show(page, host, PICTURE + "<bmmv-image src=b.bmmv></bmmv-image>")
    wait_for_loads(page, 2)
    assert len(page.workers) == 1
    assert page.evaluate("largest") < 50_000


@pytest.mark.parametrize(
    "policy",
    [
        "default-src 'none'; script-src {0}; connect-src {0}; worker-src blob:",
        "default-src 'none'; script-src {0}; connect-src {0}; worker-src blob:; "
        "require-trusted-types-for 'script'; trusted-types bmmv",
    ],
    ids=["documented", "trusted types"],
)
@pytest.mark.slow
def test_it_runs_under_a_strict_policy_with_no_violation(page, host, foreign, stream, policy):
    host.page_headers["Content-Security-Policy"] = policy.format(foreign.url) + "; img-src data:"
    page.add_init_script(
        "window.violations = []; onsecuritypolicyviolation = (v) => violations.push(v.blockedURI)"
    )
    show(page, host, PICTURE.replace("a.bmmv", f"{foreign.url}/a.bmmv"), script=f"{foreign.url}/bmmv.js")
    wait_for_loads(page)
    assert largest_difference(painted(page), bmmv.decode(stream[: foreign.sent("/a.bmmv")], scale=2)) <= 1
    assert page.evaluate("violations") == []


def test_from_the_pages_own_origin_it_needs_no_blob(page, host):
    host.page_headers["Content-Security-Policy"] = "default-src 'self'"
    show(page, host, PICTURE)
    wait_for_loads(page)
    assert f"{host.url}/bmmv.js" in [worker.url for worker in page.workers]


def test_a_policy_that_forbids_any_worker_still_gets_the_picture(page, host, stream):
    host.page_headers["Content-Security-Policy"] = "default-src 'self'; worker-src 'none'"
    show(page, host, PICTURE)
    wait_for_loads(page)
    assert largest_difference(painted(page), bmmv.decode(stream[: host.sent("/a.bmmv")], scale=2)) <= 1
