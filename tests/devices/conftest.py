import pytest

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
