"""Identical files share a stream, but each place has its own name, link and deletion."""

import html
import json
import re
import shutil

import pytest

from bmmv_ingest.scan import Source, scan
from bmmv_server import sign
from tests.server.helpers import assert_problem, command, files_in, outcome_of, put
from tests.support.server import photo, picture_bytes, serve, wait_until


def tiles(server, query="search=."):
    """By name, the link of each picture on a page of the gallery."""
    page = server.client.get(f"/?{query}").text
    found = re.findall(r'data-place="\w+/(.*?)".*?href="(.*?)"', page, re.DOTALL)
    assert len(found) == len(dict(found))
    return {html.unescape(name): "/" + html.unescape(link) for name, link in found}


def shows(server, *names):
    wait_until(lambda: sorted(tiles(server)) == sorted(names), 60)


def delete(server, name):
    server.client.delete(tiles(server)[name].replace("/view/", "/images/")).raise_for_status()


@pytest.fixture
def folder(tmp_path):
    put(tmp_path / "photos/Best/sunset.png", photo(1))
    put(tmp_path / "photos/Private trip/IMG_1.png", photo(1))
    put(tmp_path / "photos/other.png", photo(2))
    return tmp_path / "photos"


def test_a_copy_has_its_own_link_and_deletion_which_both_follow_renaming(tmp_path, folder):
    with serve(tmp_path / "store", folder) as server:
        shows(server, "Best/sunset.png", "Private trip/IMG_1.png", "other.png")
        assert len(files_in(tmp_path / "store/streams")) == 2
        links = tiles(server)
        for name, other in [("Best/sunset.png", "Private"), ("Private trip/IMG_1.png", "Best")]:
            page = server.visitor.get(links[name]).text
            assert f'download="{name.partition("/")[2][:-4]}.jpg"' in page
            assert other not in page

        delete(server, "Private trip/IMG_1.png")
        assert sorted(tiles(server)) == ["Best/sunset.png", "other.png"]
        assert server.visitor.get(links["Private trip/IMG_1.png"]).status_code == 404
        assert_problem(server.visitor.get("/from/Private trip/IMG_1.png.jpg"), 404)
        assert server.visitor.get("/from/Best/sunset.png.jpg").status_code == 200

        (folder / "Best").rename(folder / "Best of all")
        (folder / "Private trip").rename(folder / "Private trip 2")
        shows(server, "Best of all/sunset.png", "other.png")
        assert server.visitor.get(links["Best/sunset.png"]).status_code == 200
        assert server.visitor.get("/?album=Best").headers["Location"] == "./?album=Best+of+all"
        server.wait_until_idle()
        assert "No such album" in server.visitor.get("/?album=Private trip").text

        shutil.copy(folder / "Best of all/sunset.png", folder / "again.png")
        shows(server, "Best of all/sunset.png", "again.png", "other.png")
        link = tiles(server)["again.png"]
        (folder / "again.png").unlink()
        wait_until(lambda: server.visitor.get(link).status_code == 404, 60)


@pytest.mark.parametrize("env", [{}, {"BMMV_SIGNING_KEYS": "key"}], ids=["public", "signed"])
def test_a_link_outlasts_retouching_and_opens_no_other_place(tmp_path, folder, env):
    with serve(tmp_path / "store", folder, env=env | {"BMMV_GALLERY": "0"}) as server:
        shows(server, "Best/sunset.png", "Private trip/IMG_1.png", "other.png")
        link = tiles(server)["Best/sunset.png"]
        page = server.visitor.get(link).raise_for_status().text
        stream = html.unescape(re.search(r'href="(images/\w+\.bmmv[^"]*)"', page)[1])
        assert server.visitor.get("/" + stream.replace(".bmmv", "")).json()["name"] == "picture"
        if env:
            assert_problem(server.visitor.get(link.replace("Best/sunset", "other")), 403)
            by_id = sign(link.partition("?")[0], keys="key")
            assert server.visitor.get(f"{by_id}&name=other.png").status_code == 404
        put(folder / "Best/sunset.png", photo(3, 50, 40))
        wait_until(lambda: 'data-size="50 40"' in server.visitor.get(link).raise_for_status().text, 60)


def test_uploads_go_into_several_albums_and_a_lossless_one_replaces_its_tile(tmp_path):
    with serve(tmp_path) as server, serve(tmp_path) as other:
        first = server.upload(photo(), "A/one.png")
        assert list(tiles(other)) == ["A/one.png"]
        second = server.upload(photo(), "B/two.png")
        assert (second["id"], second["name"]) == (first["id"], "B/two.png")
        assert list(tiles(other)) == ["A/one.png", "B/two.png"]
        exact = server.upload(photo(), "A/one.png", lossless=True)
        assert exact["id"] in tiles(server)["A/one.png"]
        delete(server, "A/one.png")
        assert list(tiles(server)) == list(tiles(other)) == ["B/two.png"]
        assert [record["name"] for record in server.records()] == ["B/two.png"]
        assert command("verify", "--check", "--store", tmp_path).returncode == 0
        delete(server, "B/two.png")
        assert files_in(tmp_path / "index") == files_in(tmp_path / "streams") == []


def test_no_holder_learns_anothers_name(server):
    def upload(holder, **headers):
        params = {"holder": holder, "name": f"{holder}-secret.png"}
        return server.client.post(
            "/images", content=picture_bytes(photo(710)), params=params, headers=headers
        )

    answers = [upload(holder, prefer="respond-async") for holder in ("ann", "bo")]
    records = [
        outcome_of(server, a.headers["Location"])["record"] if a.status_code == 202 else a.json()
        for a in answers
    ]
    records.append(upload("cy").json())
    assert [record["name"] for record in records] == ["ann-secret.png", "bo-secret.png", "cy-secret.png"]
    id = records[0]["id"]
    for path in (f"/images/{id}", f"/view/{id}", f"/iiif/manifest/{id}", f"/images/{id}/original"):
        answer = server.client.get(path).raise_for_status()
        assert "secret" not in f"{answer.text}{answer.headers}", path
    assert server.client.get(f"/images/{id}?holder=bo").json()["name"] == "bo-secret.png"
    assert_problem(server.visitor.get(f"/images/{id}?holder=bo"), 401)


def test_a_picture_that_was_held_and_in_the_folder_goes_with_both_and_stays_deleted(tmp_path, folder):
    with serve(tmp_path / "store", folder) as server:
        server.wait_until_idle()
        url = (
            "/images/"
            + server.client.post("/images?holder=ann", content=picture_bytes(photo(2))).json()["id"]
        )
        server.client.delete(f"{url}?holder=ann").raise_for_status()
        assert server.client.get(url).json()["name"] == "other.png"
        (folder / "other.png").unlink()
        wait_until(lambda: server.client.get(url).status_code == 404, 60)

        record = server.upload(photo(4))
        put(folder / "late.png", photo(4))
        server.client.get("/from/late.png.json").raise_for_status()
        server.client.delete(f"/images/{record['id']}").raise_for_status()
        (folder / "late.png").rename(folder / "Best/renamed.png")
        assert_problem(server.client.get("/from/Best/renamed.png.json"), 404, "deleted")


def test_a_store_of_the_first_releases_gains_its_places(tmp_path, folder):
    store = tmp_path / "store"
    with serve(store, folder) as server:
        server.wait_until_idle()
        server.upload(photo(2), "other.png")
        held = server.client.post("/images?holder=ann&name=held.png", content=picture_bytes(photo(5))).json()
        put(folder / "deleted.png", photo(6))
        server.client.delete(f"/images/{server.client.get('/from/deleted.png.json').json()['id']}")
        server.stop()
    for file in [*store.glob("records/*/*"), *store.glob("folders/*")]:
        saved = json.loads(file.read_text())
        places = saved.pop("places")
        file.write_text(json.dumps(saved | ({} if places is True else {"holders": [places[0]["holder"]]})))
    for file in store.glob("deleted/*/*"):
        file.write_bytes(b"")
    (store / "served.json").unlink()
    (folder / "deleted.png").rename(folder / "still deleted.png")
    (folder / "other.png").unlink()
    with serve(store, folder) as server:
        shows(server, "Best/sunset.png", "Private trip/IMG_1.png", "other.png", "held.png")
        wait_until(lambda: "Removed other.png" in server.log(), 60)
        shows(server, "Best/sunset.png", "Private trip/IMG_1.png", "other.png", "held.png")
        assert_problem(server.client.delete(f"/images/{held['id']}"), 409)
        assert server.metric("bmmv_jobs_total") == 0


def test_photo_apps_files_and_either_form_of_an_excluded_name_are_left_out(tmp_path):
    hidden = ["Photos Library.photoslibrary/originals/a.png", "Lr Previews.lrdata/a.png", "MVI_1.THM"]
    for name in [*hidden, "modifie\u0301.png", "priv\xe9/a.png", "Co\u0302te.png"]:
        put(tmp_path / "photos" / name, photo())
    exclude = ["*\xe9.png", "prive\u0301"]
    assert list(scan(Source(tmp_path / "photos", exclude=exclude), None).files) == ["Co\u0302te.png"]
    with serve(tmp_path / "store", tmp_path / "photos", env={"BMMV_EXCLUDE": ",".join(exclude)}) as server:
        for name in [*hidden, "modifie\u0301.png", "modifi\xe9.png", "priv\xe9/a.png"]:
            assert_problem(server.client.get(f"/from/{name}.json"), 404)
        assert server.client.get("/from/C\xf4te.png.jpg").status_code == 200
        assert list(tiles(server, "search=cote")) == ["Co\u0302te.png"]


def test_a_saved_catalog_is_brought_up_to_date(tmp_path, folder):
    store, eager = tmp_path / "store", {"bmmv_server.library.catalog._WORTH_A_SNAPSHOT": 1}
    with serve(store, folder, constants=eager) as server:
        server.wait_until_idle()
        gone, untouched = server.upload(photo(7), "gone.png"), server.upload(photo(8), "untouched.png")
        tiles(server)
        server.stop()
    (folder / "other.png").rename(folder / "renamed.png")
    with serve(store, folder) as server:
        server.client.delete(f"/images/{gone['id']}").raise_for_status()
        wait_until(lambda: "Removed other.png" in server.log(), 60)
        server.stop()
    assert untouched["name"] in (store / "catalog.json").read_text()
    with serve(store, folder) as server:
        assert [one["name"] for one in server.client.get("/images?search=renamed").json()["items"]] == [
            "renamed.png"
        ]
        assert sorted(tiles(server)) == [
            "Best/sunset.png",
            "Private trip/IMG_1.png",
            "renamed.png",
            "untouched.png",
        ]


def test_hundreds_of_copies_each_get_a_place_and_keep_a_deletion_through_a_renaming(tmp_path):
    for number in range(300):
        put(tmp_path / f"scans/book/{number}.png", photo(0, 8, 8))
    with serve(tmp_path / "store", tmp_path / "scans") as server:
        server.wait_until_idle()
        assert "300 pictures" in server.client.get("/").text
        id = server.ids()[0]
        server.client.delete(f"/images/{id}?name=book/77.png").raise_for_status()
        (tmp_path / "scans/book").rename(tmp_path / "scans/volume")
        wait_until(lambda: not tiles(server, "search=book"), 60)
        assert "299 pictures" in server.client.get("/?album=volume").text
        assert_problem(server.client.get("/from/volume/77.png.json"), 404)
