import tempfile
from pathlib import Path

from hetqr_r._cli import console, fit, flags
from hetqr_r._r import session
from hetqr_r._store import output


def run(given: flags.Demo) -> None:
    console.say("Which factors go with slow, middling and fast growth of GDP per head (y.net)?")
    with tempfile.TemporaryDirectory() as folder:
        (path,) = session.strings("write_dataset", "barro", str(Path(folder, "barro.csv")))
        fit.run(flags.Fit(file=[path], target=["y.net"], out=given.out))
        if given.out:
            output.write(given.out / "barro.csv", Path(path).read_text(encoding="utf-8"))
            console.wrote(given.out, ["barro.csv"])
    console.say("", "Now your own data:  hetqr-r discover FILE --target COLUMN --out results")
