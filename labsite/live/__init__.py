"""The live path: stations, runs, and the websockets of agents and viewers."""
