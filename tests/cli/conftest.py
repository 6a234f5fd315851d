import json
import sys
from types import SimpleNamespace

import pytest

from ess_dispatch.cli.main import main


@pytest.fixture
def cli(service, tmp_path, monkeypatch, capsys):
    """Runs a command line in this process, in a folder with two synthetic hours of prices, load and solar."""
    (tmp_path / "prices.csv").write_text("timestamp,price\n2025-01-01T00:00Z,10\n2025-01-01T01:00Z,50\n")
    (tmp_path / "load.csv").write_text("timestamp,load (kW)\n2025-01-01T00:00Z,2\n2025-01-01T01:00Z,10\n")
    (tmp_path / "solar.csv").write_text("timestamp,roof,shed\n2023-01-01T00:00Z,3,1\n2023-01-01T01:00Z,0,0\n")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("ESS_DISPATCH_URL", service.url)

    def run(line, *more, code=0, **files):
        for name, content in files.items():
            (tmp_path / f"{name}.json").write_text(json.dumps(content))
        monkeypatch.setattr(sys, "argv", ["ess-dispatch", *line.split(), *map(str, more)])
        with pytest.raises(SystemExit) as ending:
            main()
        out, err = capsys.readouterr()
        assert ending.value.code == code, err
        return SimpleNamespace(out=out, err=err, json=json.loads(out) if "--json" in line and out else None)

    return run
