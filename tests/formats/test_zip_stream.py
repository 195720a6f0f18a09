import io
import zipfile

import numpy as np

from quakecenter.formats.zips import zip_chunks


def test_only_what_will_shrink_is_compressed():
    noise, even = np.random.default_rng(0).random(150_000).tobytes(), np.ones(150_000).tobytes()
    members = {"noise": [b"header", noise, noise], "even": [memoryview(even)], "empty": []}
    archive = zipfile.ZipFile(io.BytesIO(b"".join(zip_chunks(members.items(), zip64=True))))
    assert {name: archive.read(name) for name in members} == {k: b"".join(v) for k, v in members.items()}
    assert archive.getinfo("noise").compress_size > 2 * len(noise)
    assert archive.getinfo("even").compress_size < len(even) / 50
