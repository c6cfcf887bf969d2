"""The web page and the report, which share their charts. Plain files, with no build step."""
