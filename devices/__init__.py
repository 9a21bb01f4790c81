"""The edge agent: control loops beside rehabilitation hardware."""
