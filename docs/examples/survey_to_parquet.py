"""Turn a survey into a Parquet dataset: survey_to_parquet.py PATTERN STRUCT FOLDER."""

import sys
from glob import glob
from pathlib import Path

from distributed import Client

import astropy_yanny

FILES_PER_PART = 100


def write_part(files, struct, path):
    table = astropy_yanny.read_many(files, struct=struct, keywords={"plateId": int})
    table.write(path, format="parquet", overwrite=True)
    return len(table)


if __name__ == "__main__":
    pattern, struct, folder = sys.argv[1:]
    files, folder = sorted(glob(pattern, recursive=True)), Path(folder).resolve()
    folder.mkdir(exist_ok=True)
    with Client(host="127.0.0.1", dashboard_address="127.0.0.1:0") as client:
        parts = [
            client.submit(
                write_part,
                files[start : start + FILES_PER_PART],
                struct,
                folder / f"part-{start:07}.parquet",
            )
            for start in range(0, len(files), FILES_PER_PART)
        ]
        print(sum(client.gather(parts)), "rows")
