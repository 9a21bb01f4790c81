"""The science: recordings, file formats, gait-phase methods and measures."""
