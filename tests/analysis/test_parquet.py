import io
import threading

import numpy as np

from analysis.parquet import from_parquet, to_parquet
from analysis.recording import Channel, Stream


def test_a_file_is_read_by_the_calling_thread_alone():
    """A thread of Arrow's that holds Python's objects can abort the process as it exits."""
    readers = set()

    class Watched(io.BytesIO):
        def read(self, *size):
            readers.add(threading.get_ident())
            return super().read(*size)

    force_n = np.random.default_rng(0).normal(size=50_000)
    file = Watched(to_parquet(Stream("plate", 100.0, (Channel("force", "N", force_n),))))
    np.testing.assert_array_equal(from_parquet(file).channels[0].values, force_n)
    assert readers == {threading.get_ident()}
