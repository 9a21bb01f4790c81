import pytest

from devices.config import load_config
from tests.support.agent_server import AgentProcess, LabServer


@pytest.fixture
def server(tmp_path):
    made = LabServer(tmp_path / "server")
    yield made
    made.close()


@pytest.fixture
def start_agent(tmp_path):
    agents = []

    def start(port, **options):
        agents.append(AgentProcess(tmp_path, port, **options))
        return agents[-1]

    yield start
    for agent in agents:
        print(agent.log)
        agent.kill()


@pytest.fixture
def configure(tmp_path):
    """Loads a configuration whose text goes on from `[driver]`."""

    def load(driver, rig="treadmill", server='url = "wss://lab.example.org"'):
        path = tmp_path / "station.toml"
        path.write_text(f'rig = "{rig}"\n[server]\n{server}\n[driver]\n{driver}\n')
        return load_config(path)

    return load
