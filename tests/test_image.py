"""The image's package installer, against apt repositories in a temporary folder."""

import hashlib
import shutil
from pathlib import Path

import pytest
from helpers import run

SCRIPT = Path(__file__).parents[1] / "docker" / "install-pinned"


def repository(folder, version):
    index = folder / "dists" / "trixie" / "main" / "binary-all" / "Packages"
    index.parent.mkdir(parents=True)
    (folder / "toy.deb").write_bytes(content := version.encode())
    index.write_text(
        f"Package: toy\nVersion: {version}\nArchitecture: all\nFilename: toy.deb\n"
        f"Size: {len(content)}\nSHA256: {hashlib.sha256(content).hexdigest()}\n"
    )
    return f"copy:{folder}"


@pytest.mark.skipif(not (SCRIPT.exists() and shutil.which("apt-get")), reason="needs apt")
@pytest.mark.parametrize(("version", "from_archive"), [("2", False), ("1", True)])
def test_a_replaced_version_comes_from_the_archive(tmp_path, version, from_archive):
    for part in (
        "etc/apt/sources.list.d",
        "var/lib/apt/lists/partial",
        "var/lib/dpkg",
        "var/cache/apt/archives/partial",
    ):
        (tmp_path / part).mkdir(parents=True)
    (tmp_path / "var/lib/dpkg/status").touch()
    (tmp_path / "etc/apt/sources.list").write_text(
        f"deb {repository(tmp_path / 'now', '2')} trixie main\n"
    )
    (tmp_path / "apt.conf").write_text(
        f'Dir "{tmp_path}"; Dir::State::status "{tmp_path}/var/lib/dpkg/status";'
        'APT::Architecture "all"; APT::Sandbox::User "root"; APT::Get::Download-Only "true";'
        'APT::Get::AllowUnauthenticated "true"; Acquire::AllowInsecureRepositories "true";\n'
    )
    env = {
        "APT_CONFIG": tmp_path / "apt.conf",
        "DEBIAN_ARCHIVE": repository(tmp_path / "then", "1"),
    }
    result = run(SCRIPT, f"toy={version}", env=env)
    assert result.returncode == 0, result.stderr
    assert [deb.read_text() for deb in tmp_path.glob("var/cache/apt/archives/*.deb")] == [version]
    assert ("is used too" in result.stderr) == from_archive
