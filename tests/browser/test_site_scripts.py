"""Converted pages whose own scripts and styles add, change and copy pictures."""

import json
import random
from pathlib import Path

import pytest

from tests.browser.helpers import resized, until, wait_for_images
from tests.browser.sites import CAT, COFFEE, ROCKET, convert, originals_fetched, stream_of, wait_to_see

MODULES = Path(__file__).parents[2] / "client_js/node_modules"
PICTURES = {"coffee": COFFEE, "cat": CAT, "rocket": ROCKET, "icon": resized(COFFEE[::-1], 90, 70)}
SCRIPT = "<script>0</script>"
LINK = "<div id=all><a href=img/coffee.png data-pswp-width=600 data-pswp-height=400 class=glightbox>"
THUMBNAIL = f"{LINK}<img id=thumb src=img/coffee.png width=150></a></div>"
BACKGROUNDS = ["inline-background", "pseudo-background", "sheet-background"]
FILES = {
    "grid": "<style>img { max-width: 700px; position: absolute }"
    ".small img { max-width: 200px }</style><div id=grid>"
    "<img src=img/coffee.png><img src=img/cat.png width=200><img src=img/rocket.png height=90>"
    f'<img src=img/cat.png style="width:120px;aspect-ratio:auto 1"></div><div id=more></div>{SCRIPT}',
    "empty": SCRIPT,
    "one": f"<img id=one src=img/coffee.png width=150>{SCRIPT}",
    "lazy-loader": "<img id=one data-src=img/coffee.png width=300><script>one.src = one.dataset.src</script>",
    "template": "<template id=t><img id=one src=img/coffee.png width=300></template>"
    "<script>document.documentElement.append(t.content.cloneNode(true))</script>",
    "preload": "<link rel=preload as=image href=img/coffee.png><img id=one src=img/coffee.png width=300>",
    "inline-background": '<div id=one style="width:300px;height:200px;'
    "background:url('img/coffee.png') 0/cover\">\n",
    "pseudo-background": "<style>#one, #one::before { display: block; width: 300px; height: 200px }"
    "#one::before { content: ''; background: url(img/coffee.png) 0/cover }</style><div id=one></div>",
    "sheet-background": "<link rel=stylesheet href=hero.css><div id=one></div>",
    "hero.css": "#one { width: 300px; height: 200px; background: url(img/coffee.png) center / cover }\r\n"
    "@media (max-width: 400px) { #one { background-image: url('img/cat.png') } }",
    "natural-background": "<style>#one{width:200px;height:100px;background:url(img/coffee.png)}"
    "</style><p id=one>",
    "photoswipe": f"<link rel=stylesheet href=/lib/photoswipe.css>{THUMBNAIL}<script type=module>"
    "import Lightbox from '/lib/photoswipe-lightbox.esm.js'; import Core from '/lib/photoswipe.esm.js';"
    "new Lightbox({gallery: '#all', children: 'a', pswpModule: Core}).init()</script>",
    "glightbox": f"<link rel=stylesheet href=/lib/glightbox.css>{THUMBNAIL}"
    "<script src=/lib/glightbox.js></script><script>GLightbox()</script>",
    "medium-zoom": "<body style=height:100vh><img id=thumb src=img/coffee.png data-zoom-src=img/coffee.png "
    "width=150><script src=/lib/medium-zoom.js></script><script>mediumZoom(thumb)</script>",
    "viewerjs": "<link rel=stylesheet href=/lib/viewer.css><img id=thumb src=img/coffee.png width=150>"
    "<script src=/lib/viewer.js></script><script>new Viewer(thumb, {navbar: false})</script>",
}


@pytest.fixture(scope="session")
def files(tmp_path_factory):
    return convert(tmp_path_factory.mktemp("scripted"), PICTURES, FILES)


@pytest.mark.parametrize("name", ["lazy-loader", "template", "preload", *BACKGROUNDS])
def test_a_picture_is_streamed_however_the_page_names_it(any_page, site, name):
    """The page is still arriving when the browser first draws it, as on a slow link."""
    site.page_end_delay = 0.2
    any_page.goto(f"{site.url}/made/{name}.html")
    until(any_page, lambda: site.sent(stream_of(site, "coffee")) > 9000)
    wait_to_see(any_page, COFFEE)
    assert not originals_fetched(site)
    assert not site.of(stream_of(site, "cat"))


def test_a_background_keeps_its_natural_size_and_gives_way_to_the_original_on_failure(any_page, site):
    any_page.goto(f"{site.url}/made/natural-background.html")
    wait_to_see(any_page, COFFEE[:100, :200], 32)
    assert not originals_fetched(site)
    del site.files[stream_of(site, "coffee")]
    any_page.goto(f"{site.url}/made/inline-background.html")
    until(any_page, lambda: originals_fetched(site))
    wait_to_see(any_page, COFFEE)


@pytest.mark.parametrize(
    "script",
    [
        "document.body.append(Object.assign(new Image(300), {id: 'one', src: 'img/cat.png'}))",
        "document.body.innerHTML = '<img id=one width=300 src=img/cat.png>'",
        "document.body.insertAdjacentHTML('beforeend', '<img id=one width=300 srcset=\"img/cat.png 2x\">')",
        "Object.assign(new Image(300), {id: 'one', onload() { document.body.append(this) }})"
        ".setAttribute('src', 'img/cat.png')",
    ],
)
def test_a_script_gets_the_stream_of_a_picture_that_only_another_page_shows(any_page, engine, site, script):
    any_page.goto(f"{site.url}/made/empty.html")
    assert not [path for path in site.paths if "/bmmv/" in path]
    any_page.evaluate(script)
    any_page.wait_for_function("window.one?.bmmv?.complete")
    wait_to_see(any_page, CAT)
    # WebKit asks for a picture while it parses the text.
    assert not originals_fetched(site) or (engine == "webkit" and "HTML" in script)


@pytest.mark.parametrize(
    "script",
    [
        "copy.src = 'img/cat.png'; more.append(copy)",
        "copy.src = 'img/icon.png'; more.append(copy); await copy.decode(); copy.srcset = 'img/rocket.png'",
    ],
)
def test_a_copy_that_is_given_another_picture_streams_it(page, site, script):
    page.goto(f"{site.url}/made/grid.html")
    wait_for_images(page)
    page.evaluate(f"async () => {{ window.copy = document.images[0].cloneNode(); {script} }}")
    until(page, lambda: page.evaluate("copy.bmmv?.complete"))
    assert {*originals_fetched(site)} <= {"/made/img/icon.png"}


@pytest.mark.parametrize("attach", ["", "document.body.append(image)"])
def test_decode_ends_as_it_would_without_us(any_page, site, attach):
    any_page.goto(f"{site.url}/made/empty.html")
    ends = any_page.evaluate(f"""Promise.all(["coffee", "icon", "missing"].map((name) => {{
      const image = Object.assign(new Image(), {{ src: `img/${{name}}.png` }});
      {attach};
      return image.decode().then(() => image.naturalWidth, (error) => error.name);
    }}))""")
    assert ends == [600, 90, "EncodingError"]
    assert "/made/img/coffee.png" not in site.paths


def test_a_picture_loaded_outside_the_document_is_whole_when_it_loads(any_page, site):
    any_page.goto(f"{site.url}/made/empty.html")
    size = any_page.evaluate("""new Promise((done) => {
      const image = Object.assign(new Image(), { src: "img/coffee.png" });
      image.onload = () => {
        const canvas = Object.assign(document.createElement("canvas"), {id: "one", width: 600, height: 400});
        document.body.appendChild(canvas).getContext("2d").drawImage(image, 0, 0);
        done([image.naturalWidth, image.naturalHeight]);
      };
    })""")
    assert size == [600, 400]
    wait_to_see(any_page, COFFEE, 32)


def test_the_page_hears_one_load_for_each_picture_that_it_names(any_page, site):
    site.files["/made/one.html"] += b"<script>loads = 0; one.onload = () => loads++; one.width = 600</script>"
    site.rate = 80_000
    any_page.goto(f"{site.url}/made/one.html")
    for count, name in enumerate(["coffee", "cat", "icon"], 1):
        if count > 1:
            any_page.evaluate(f"one.src = 'img/{name}.png'")
        wait_to_see(any_page, PICTURES[name], 28)
        until(any_page, lambda: any_page.evaluate("one.bmmv?.complete ?? one.complete"))
        assert any_page.evaluate("loads") == count


def test_a_transform_with_no_transition_sharpens_it(any_page, site):
    any_page.goto(f"{site.url}/made/one.html")
    wait_for_images(any_page)
    any_page.evaluate("document.body.style = 'transform:scale(4);transform-origin:0 0'")
    wait_to_see(any_page, COFFEE, 32)


@pytest.mark.parametrize(
    ("name", "large"),
    [
        ("photoswipe", "img.pswp__img[src*=coffee]"),
        ("glightbox", ".gslide img"),
        ("medium-zoom", ".medium-zoom-image--opened:last-child"),
        ("viewerjs", ".viewer-canvas img"),
    ],
)
def test_a_lightbox_of_the_pages_own_continues_the_thumbnails_stream(any_page, site, name, large):
    for file in *MODULES.glob(f"{name}/dist/*.*"), *MODULES.glob(f"{name}/dist/*s/*.*"):
        site.files[f"/lib/{file.name}"] = file.read_bytes()
    any_page.goto(f"{site.url}/made/{name}.html")
    wait_for_images(any_page)
    any_page.evaluate("thumb.click()")
    width = f"document.querySelector('{large}')?.getBoundingClientRect().width"
    any_page.wait_for_function(f"Math.round({width}) == 600")
    wait_to_see(any_page, COFFEE, 32, large)
    assert not originals_fetched(site)
    assert site.sent_twice(stream_of(site, "coffee")) == 0


# Each acts on one picture and takes the name of another. `morph` does what Turbo's does.
ACTIONS = {
    "clone": "grid.append(image.cloneNode())",
    "clone as": "Object.assign(more.appendChild(image.cloneNode()), { src })",
    "clone, name, add": "more.append(Object.assign(image.cloneNode(), { src }))",
    "copy as text": "more.insertAdjacentHTML('afterbegin', image.outerHTML)",
    "copy srcset": "more.append(Object.assign(new Image(), { srcset: image.srcset, src }))",
    "copy attributes": """{
      const copy = Object.assign(new Image(), { src });
      for (const name of ["srcset", "sizes"])
        if (image.hasAttribute(name)) copy.setAttribute(name, image.getAttribute(name));
      more.append(copy);
    }""",
    "move": "(image.parentNode == grid ? more : grid).prepend(image)",
    "detach": "(image.remove(), (window.away ??= []).push(image))",
    "bring back": "grid.append(...(window.away?.splice(0) ?? []))",
    "src": "image.src = src",
    "srcset": "image.srcset = `${src} 1x`",
    "srcset by width": "Object.assign(image, { srcset: `${src} 600w`, sizes: '150px' })",
    "no srcset": "(image.srcset = '', image.removeAttribute('srcset'))",
    "morph": """fetch("grid.html").then((answer) => answer.text()).then((html) => {
      const { images } = new DOMParser().parseFromString(html, "text/html");
      const fresh = [...images].find((one) => one.src.endsWith(src));
      for (const { name } of fresh ? [...image.attributes] : [])
        if (!fresh.hasAttribute(name)) image.removeAttribute(name);
      for (const { name, value } of fresh?.attributes ?? []) image.setAttribute(name, value);
    })""",
    "resize": "document.body.classList.toggle('small')",
}
STEP = """async ([action, number, src, pause]) => {
  const image = document.images[number % document.images.length] ?? new Image();
  await eval(action);
  if (pause) await new Promise((later) => setTimeout(later, pause));
}"""
# Each picture's box, and its colours in a grid of 3 by 3.
LOOKS = """[...document.images].map((image) => {
  const context = Object.assign(document.createElement("canvas"), { width: 48, height: 48 }).getContext("2d");
  context.imageSmoothingQuality = "high";
  if (image.naturalWidth) context.drawImage(image, 0, 0, 48, 48);
  const sums = Array(27).fill(0);
  context.getImageData(0, 0, 48, 48).data.forEach((value, at) => {
    const [channel, row, column] = [at % 4, at / 4 / 48 / 16, ((at / 4) % 48) / 16].map(Math.floor);
    if (channel < 3) sums[9 * channel + 3 * row + column] += value / 256;
  });
  const { width, height } = image.getBoundingClientRect();
  const streams = image.currentSrc.includes("#bmmv");
  const complete = streams ? image.bmmv?.complete : image.complete;
  return { box: [width, height], colours: sums, complete: !!complete, tag: image.outerHTML };
})"""


def differing(ours, theirs):
    def near(name, tolerance, a, b):
        return a[name] == pytest.approx(b[name], abs=tolerance)

    pairs = zip(ours, theirs, strict=True)
    return [
        (a["box"], b["box"], a["complete"], a["tag"], b["tag"])
        for a, b in pairs
        if not a["complete"] or not near("box", 1, a, b) or not near("colours", 16, a, b)
    ]


@pytest.mark.parametrize("seed", [0, 1, *(pytest.param(n, marks=pytest.mark.slow) for n in range(2, 6))])
def test_after_random_changes_the_page_has_the_boxes_and_photographs_of_its_source(
    any_page, engine, site, seed
):
    chance = random.Random(seed)
    steps = [
        [
            action,
            chance.randrange(99),
            f"img/{chance.choice([*PICTURES])}.png",
            chance.choice([0, 0, 20, 120]),
        ]
        for action in chance.choices([*ACTIONS.values()], k=16)
    ]
    if seed % 2:
        del site.files[stream_of(site, chance.choice(["coffee", "cat"]))]

    def play(folder):
        any_page.goto(f"{site.url}/{folder}/grid.html")
        any_page.evaluate(f"async (steps) => {{ for (const step of steps) await ({STEP})(step) }}", steps)

    play("plain")
    until(any_page, lambda: all(one["complete"] for one in any_page.evaluate(LOOKS)))
    any_page.wait_for_timeout(100)
    theirs = any_page.evaluate(LOOKS)
    play("made")
    try:
        until(any_page, lambda: not differing(any_page.evaluate(LOOKS), theirs))
    except AssertionError:
        pytest.fail(json.dumps([differing(any_page.evaluate(LOOKS), theirs), steps]))
