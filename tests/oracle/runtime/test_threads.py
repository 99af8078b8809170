import itertools
import threading

import pytest

from oracle.runtime.threads import share_rows


@pytest.mark.parametrize("rows", [0, 1, 7, 1000])
@pytest.mark.parametrize("threads", [1, 4])
def test_every_row_is_handed_out_once(rows, threads):
    seen = []

    def worker(chunks):
        for chunk in chunks:
            assert len(chunk) <= 50
            seen.extend(chunk)
            yield

    share_rows(worker, rows, threads, least=3, most=50)
    assert sorted(seen) == list(range(rows))


@pytest.mark.parametrize("in_caller", [True, False])
@pytest.mark.parametrize("error", [KeyboardInterrupt, MemoryError])
def test_an_error_in_any_thread_stops_them_all(in_caller, error):
    caller, before = threading.current_thread(), threading.active_count()

    def worker(chunks):
        if (threading.current_thread() is caller) == in_caller:
            raise error
        yield from itertools.repeat(None)

    with pytest.raises(error):
        share_rows(worker, 100, 3, least=1, most=1)
    assert threading.active_count() == before
