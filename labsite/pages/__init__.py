"""What all pages share: forms, template tags, headers and the home page."""
