"""An app holds a picture under its own keys, and the picture goes with the last."""

from concurrent.futures import ThreadPoolExecutor

from tests.server.helpers import assert_problem, outcome_of
from tests.support.server import photo, picture_bytes


def upload(server, seed, **params):
    answer = server.client.post("/images", content=picture_bytes(photo(seed)), params=params)
    return f"/images/{answer.raise_for_status().json()['id']}"


def is_there_after_deleting(server, url, **params):
    assert server.client.delete(url, params=params).status_code == 204
    return server.client.get(f"{url}.bmmv").status_code == 200


def test_a_picture_goes_only_with_its_last_holder(server):
    (url,) = {upload(server, 700, holder=holder) for holder in ("ann", "bo/é", "ann")}
    assert_problem(server.client.delete(url), 409, "holder")
    assert is_there_after_deleting(server, url, holder="ann")
    assert_problem(server.client.delete(url, params={"holder": "ann"}), 409)
    assert not is_there_after_deleting(server, url, holder="bo/é")


def test_uploads_with_no_holder_count_as_one_and_force_overrules_all(server):
    (url,) = {upload(server, 701), upload(server, 701, holder="ann"), upload(server, 701, holder="bo")}
    assert is_there_after_deleting(server, url, holder="ann")
    assert is_there_after_deleting(server, url)
    assert not is_there_after_deleting(server, url, force=True)


def test_uploads_that_are_encoded_at_once_each_hold_it(server):
    data, headers = picture_bytes(photo(702)), {"Prefer": "respond-async"}
    jobs = [server.client.post(f"/images?holder={k}", content=data, headers=headers) for k in range(4)]
    server.wait_until_idle()
    url = f"/images/{outcome_of(server, jobs[0].headers['Location'])['record']['id']}"
    assert [is_there_after_deleting(server, url, holder=k) for k in range(4)] == [True] * 3 + [False]


def test_one_holders_deleting_never_takes_anothers_picture(server):
    def come_and_go(holder):
        for _ in range(6):
            url = upload(server, 703, holder=holder)
            assert server.client.get(url).status_code == 200
            server.client.delete(url, params={"holder": holder}).raise_for_status()
        return url

    with ThreadPoolExecutor(3) as threads:
        (url,) = set(threads.map(come_and_go, "abc"))
    assert server.client.get(url).status_code == 404
