"""Converted pages whose own scripts and styles add, change and copy pictures."""

import json
import random
import re
from pathlib import Path

import pytest

from tests.browser.helpers import printed_pictures, resized, until, wait_for_images
from tests.browser.sites import CAT, COFFEE, ROCKET, convert, originals_fetched, stream_of, wait_to_see

PROJECT = Path(__file__).parents[2]
MODULES = PROJECT / "client_js/node_modules"
PICTURES = {"coffee": COFFEE, "cat": CAT, "rocket": ROCKET, "icon": resized(COFFEE[::-1], 90, 70)}
SCRIPT = "<script>0</script>"
LATER = "<script>onload = () => setTimeout(() => (one.src = one.dataset.src), 300)</script>"
LINK = "<div id=all><a href=img/coffee.png data-pswp-width=600 data-pswp-height=400 class=glightbox>"
THUMBNAIL = f"{LINK}<img id=thumb src=img/coffee.png width=150></a></div>"
PHOTOSWIPE = (
    f"<link rel=stylesheet href=/lib/photoswipe.css>{THUMBNAIL}<script type=module>"
    "import Lightbox from '/lib/photoswipe-lightbox.esm.js'; import Core from '/lib/photoswipe.esm.js';"
    "const lightbox = new Lightbox({gallery: '#all', children: 'a', pswpModule: Core});"
    "RECIPE; lightbox.init()</script>"
)
RECIPE = re.search(r"```javascript\n(lightbox\..*?)```", (PROJECT / "docs/site.md").read_text(), re.DOTALL)[1]
BACKGROUNDS = ["inline-background", "pseudo-background", "sheet-background"]
FILES = {
    "grid": "<style>img { max-width: 700px; position: absolute }"
    ".small img { max-width: 200px }</style><div id=grid>"
    "<img src=img/coffee.png><img src=img/cat.png width=200><img src=img/rocket.png height=90>"
    f'<img src=img/cat.png style="width:120px;aspect-ratio:auto 1"></div><div id=more></div>{SCRIPT}',
    "one": f"<img id=one src=img/coffee.png width=150>{SCRIPT}",
    "lazy-loader": "<img id=one data-src=img/coffee.png width=300><script>one.src = one.dataset.src</script>",
    "late-loader": f"<img id=one data-src=img/coffee.png width=300>{LATER}",
    "second-picture": f"<img id=one src=img/icon.png data-src=img/coffee.png width=300 height=200>{LATER}",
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
    "photoswipe": PHOTOSWIPE.replace("RECIPE", ""),
    "recipe": PHOTOSWIPE.replace("RECIPE", RECIPE),
    "lazy-theme": "<style>img[loading=lazy] { opacity: 0 }</style><img id=one src=img/coffee.png width=600>",
    "print-only": "<style>img { display: none } @media print { img { display: block } }"
    "#one { width: 300px; height: 200px; background: url(img/cat.png) 0/cover }</style>"
    "<div id=one></div><img src=img/coffee.png width=150>",
    "glightbox": f"<link rel=stylesheet href=/lib/glightbox.css>{THUMBNAIL}"
    "<script src=/lib/glightbox.js></script><script>GLightbox()</script>",
    "medium-zoom": "<body style=height:100vh><img id=thumb src=img/coffee.png data-zoom-src=img/coffee.png "
    "width=150><script src=/lib/medium-zoom.js></script><script>mediumZoom(thumb)</script>",
    "viewerjs": "<link rel=stylesheet href=/lib/viewer.css><img id=thumb src=img/coffee.png width=150>"
    "<script src=/lib/viewer.js></script><script>"
    "const isSafari = !/Chrome|Firefox/.test(navigator.userAgent);"
    "new Viewer(thumb, {navbar: false, ...(isSafari && {inheritedAttributes: []})})</script>",
}


@pytest.fixture(scope="session")
def files(tmp_path_factory):
    return convert(tmp_path_factory.mktemp("scripted"), PICTURES, FILES, "--enlarge")


@pytest.mark.parametrize(
    "name", ["lazy-loader", "late-loader", "second-picture", "template", "preload", *BACKGROUNDS]
)
def test_a_picture_is_streamed_however_the_page_names_it(any_page, site, name):
    """The page is still arriving when the browser first draws it, as on a slow link."""
    site.page_end_delay = 0.2
    any_page.goto(f"{site.url}/made/{name}.html")
    until(any_page, lambda: site.sent(stream_of(site, "coffee")) > 9000)
    wait_to_see(any_page, COFFEE)
    assert {*originals_fetched(site)} <= {"/made/img/icon.png"}
    assert not site.of(stream_of(site, "cat"))


def test_a_background_keeps_its_natural_size_and_gives_way_to_the_original_on_failure(any_page, site):
    any_page.goto(f"{site.url}/made/natural-background.html")
    wait_to_see(any_page, COFFEE[:100, :200], 32)
    assert not originals_fetched(site)
    del site.files[stream_of(site, "coffee")]
    any_page.goto(f"{site.url}/made/inline-background.html")
    until(any_page, lambda: originals_fetched(site))
    wait_to_see(any_page, COFFEE)


def test_a_policy_that_forbids_our_pictures_gives_the_ordinary_background(any_page, site):
    site.page_headers["Content-Security-Policy"] = "img-src 'self'"
    any_page.goto(f"{site.url}/made/inline-background.html")
    wait_to_see(any_page, COFFEE)


def test_an_old_browser_gets_the_page_as_it_was(page, site):
    page.add_init_script("CSS.supports = (name, value) => !value?.includes('image-set')")
    page.goto(f"{site.url}/made/inline-background.html")
    wait_to_see(page, COFFEE)
    assert not site.exchanges


def test_a_themes_rule_for_lazy_pictures_does_not_hide_ours(new_page, site):
    page = new_page(java_script_enabled=False)
    page.goto(f"{site.url}/made/lazy-theme.html")
    wait_to_see(page, COFFEE)


def test_backgrounds_and_pictures_that_show_only_on_paper_print_whole(page, site):
    page.goto(f"{site.url}/made/print-only.html")
    wait_to_see(page, CAT, 28)
    assert sorted(printed_pictures(page.pdf(print_background=True))) == [451, 600]


def test_no_built_in_is_wrapped(any_page, site):
    any_page.goto(f"{site.url}/made/one.html")
    wait_for_images(any_page)
    changed = any_page.evaluate("""[one, HTMLImageElement, HTMLElement, Element, Node, EventTarget, Document]
      .flatMap((type) => Object.entries(Object.getOwnPropertyDescriptors(type.prototype ?? type)))
      .filter(([, parts]) => Object.values(parts).some((part) => part?.call && !/native code/.test(part)))
      .map(([name]) => name)""")
    assert changed == []


def test_a_picture_that_a_script_makes_is_the_browsers(any_page, site):
    any_page.goto(f"{site.url}/made/one.html")
    any_page.evaluate("document.body.append(Object.assign(new Image(), { id: 'two', src: 'img/cat.png' }))")
    wait_to_see(any_page, CAT, 50, "#two")
    assert any_page.evaluate("two.getAttributeNames()") == ["id", "src"]
    assert not site.of(stream_of(site, "cat"))


@pytest.mark.parametrize(
    ("copy", "streams"),
    [
        ("Object.assign(one.cloneNode(), { width: 600 })", True),
        ("Object.assign(new Image(600), { src: one.currentSrc })", False),
        ("Object.assign(new Image(600), { srcset: one.srcset, sizes: one.sizes })", False),
        ("Object.assign(new Image(600), { srcset: one.srcset, src: one.src })", False),
        (
            "Object.assign(document.createElement('p'), "
            "{ style: `width:600px;height:400px;background:url(${one.currentSrc}) 0/cover` })",
            False,
        ),
    ],
)
def test_a_large_copy_of_a_small_picture_ends_sharp(any_page, site, copy, streams):
    any_page.goto(f"{site.url}/made/one.html")
    wait_for_images(any_page)
    any_page.evaluate(f"document.body.append(Object.assign({copy}, {{ id: 'two' }}))")
    wait_to_see(any_page, COFFEE, 32, "#two")
    assert bool(originals_fetched(site)) != streams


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
    ("name", "library", "large"),
    [
        ("recipe", "photoswipe", "img.pswp__img[data-bmmv]"),
        ("photoswipe", "photoswipe", "img.pswp__img[src*=coffee]:last-child"),
        ("glightbox", "glightbox", ".gslide img"),
        ("medium-zoom", "medium-zoom", ".medium-zoom-image--opened:last-child"),
        ("viewerjs", "viewerjs", ".viewer-canvas img"),
    ],
)
def test_a_lightbox_of_the_pages_own_ends_sharp(any_page, site, name, library, large):
    for file in *MODULES.glob(f"{library}/dist/*.*"), *MODULES.glob(f"{library}/dist/*s/*.*"):
        site.files[f"/lib/{file.name}"] = file.read_bytes()
    any_page.goto(f"{site.url}/made/{name}.html")
    wait_for_images(any_page)
    any_page.evaluate("thumb.click()")
    width = f"document.querySelector('{large}')?.getBoundingClientRect().width"
    any_page.wait_for_function(f"Math.round({width}) == 600")
    wait_to_see(any_page, COFFEE, 32, large)
    assert site.sent_twice(stream_of(site, "coffee")) == 0
    assert name != "recipe" or not originals_fetched(site)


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
