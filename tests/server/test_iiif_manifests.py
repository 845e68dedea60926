"""IIIF Presentation manifests of pictures and folders."""

import io

import pytest
from PIL import Image

from bmmv_server.delivery.iiif_manifest import Canvas, manifest
from bmmv_server.library.records import Record
from tests.server.helpers import assert_problem, put
from tests.support.server import photo, picture_bytes, serve

PAGES = ["p1.png", "P2.png", "p2 #é%.png", "p10.png"]
BOOK = "/iiif/manifest/books%2Fvol%201"


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    folder = tmp_path_factory.mktemp("scans")
    (book := folder / "books/vol 1").mkdir(parents=True)
    (book / "plates").mkdir()
    for number, name in enumerate([*PAGES, ".hidden.png", "plates/1.png"]):
        (book / name).write_bytes(picture_bytes(photo(number, 100 + number, 300)))
    (book / "p11.png").write_bytes((book / "p1.png").read_bytes())
    (book / "notes.txt").write_text("no picture")
    (folder / "linked").symlink_to(book)
    with serve(tmp_path_factory.mktemp("store"), folder, env={"BMMV_SIZES": "10"}) as server:
        yield server


def body_of(canvas):
    (painting,) = canvas["items"][0]["items"]
    assert (painting["motivation"], painting["target"]) == ("painting", canvas["id"])
    return painting["body"]


def test_a_folder_has_all_its_pictures_in_natural_order_even_before_they_are_encoded(library):
    answer = library.client.get(BOOK)
    assert "presentation/3/context.json" in answer.headers["Content-Type"]
    assert answer.headers["Access-Control-Allow-Origin"] == "*"
    book = answer.json()
    assert (book["id"], book["type"], book["label"]) == (library.url + BOOK, "Manifest", {"none": ["vol 1"]})
    assert [canvas["label"]["none"][0] for canvas in book["items"]] == [*PAGES, "p11.png"]
    assert [canvas["width"] for canvas in book["items"]] == [100, 101, 102, 103, 100]
    assert len({canvas["id"] for canvas in book["items"]}) == 5
    assert library.client.get("/iiif/manifest/books/vol 1/").json() == book


def test_what_a_canvas_names_can_be_fetched_at_its_size(library):
    canvas = library.client.get(BOOK).json()["items"][2]
    for image in (body_of(canvas), *canvas["thumbnail"]):
        assert Image.open(io.BytesIO(library.client.get(image["id"]).content)).size == (102, 300)
    (service,) = body_of(canvas)["service"]
    information = library.client.get(f"{service['id']}/info.json").json()
    assert (information["id"], information["width"]) == (service["id"], canvas["width"])


def test_a_picture_has_a_manifest_by_its_id_and_by_its_path(library):
    record = library.client.get("/from/books/vol 1/P2.png.json").json()
    for name in (record["id"], "books%2Fvol%201%2FP2.png"):
        found = library.client.get(f"/iiif/manifest/{name}").json()
        (canvas,) = found["items"]
        assert found["label"] == canvas["label"] == {"none": ["P2.png"]}
        assert body_of(canvas)["service"][0]["id"] == f"{library.url}/iiif/3/{name}"


@pytest.mark.parametrize("name", ["nothing", "linked", "books%2F..%2Fbooks%2Fvol%201", "0" * 32])
def test_where_no_pictures_are_there_is_no_manifest(library, name):
    assert_problem(library.client.get(f"/iiif/manifest/{name}"), 404)


def test_a_folder_of_folders_is_a_collection_that_leads_to_their_manifests(library):
    (books,) = library.client.get("/iiif/manifest/").json()["items"]
    found = library.client.get(books["id"]).json()
    assert books["type"] == found["type"] == "Collection"
    assert found["items"] == [{"id": library.url + BOOK, "type": "Manifest", "label": {"none": ["vol 1"]}}]


def test_a_large_folder_comes_in_parts(tmp_path):
    for number in range(5):
        put(tmp_path / f"scans/{number}.png", photo(0))
    few = {"bmmv_server.web.routes.iiif._MOST_CANVASES": 2}
    with serve(tmp_path / "store", tmp_path / "scans", constants=few) as server:
        parts = [
            server.client.get(one["id"]).json()
            for one in server.client.get("/iiif/manifest/").json()["items"]
        ]
        assert_problem(server.client.get("/iiif/manifest/?part=4"), 404)
    labels = [[canvas["label"]["none"][0] for canvas in part["items"]] for part in parts]
    assert labels == [["0.png", "1.png"], ["2.png", "3.png"], ["4.png"]]


def test_each_credit_is_stated_once_and_stays_text(library):
    record = Record(**library.client.get("/from/books/vol 1/P2.png.json").json())
    credits = ["Ann & Bo", None, "Ann & Bo", "Cy <cy@example.org>"]
    canvases = [Canvas("a", record.model_copy(update={"credit": one}), "c", "s", 10**6) for one in credits]
    made = manifest("url", "label", canvases)
    assert made["requiredStatement"]["value"]["none"] == [
        "Ann & Bo",
        "<span>Cy &lt;cy@example.org&gt;</span>",
    ]
    assert ["requiredStatement" in canvas for canvas in made["items"]] == [True, False, True, True]
