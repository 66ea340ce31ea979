import pytest

from rhs_learn import RandONet
from rhs_learn._model_file import read_model


@pytest.fixture
def reloaded(tmp_path):
    def through_a_file(net):
        net.save(tmp_path / "net.nc")
        kind, content = read_model(tmp_path / "net.nc")
        assert kind == "randonet"
        return RandONet._from_content(content)

    return through_a_file
