from itcnb.apps.tasks import LatestOnly


def test_an_answer_that_was_overtaken_is_never_shown():
    shown = []
    busy = []
    tasks = LatestOnly(show=shown.append, fail=shown.append, busy=busy.append)

    def work_that_is_overtaken():
        tasks.request(lambda: "newer")
        tasks.request(lambda: "newest")
        return "older"

    tasks.request(work_that_is_overtaken)
    assert shown == ["newest"]
    assert busy == [True, False]
