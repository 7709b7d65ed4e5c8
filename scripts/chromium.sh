#!/bin/sh
# Make sure that the browser tests have a Chromium: the system's, else Playwright's own.
# Usage: chromium.sh VIRTUAL_ENVIRONMENT
set -u
python=$1/bin/python

on_path() {
    command -v chromium >/dev/null || command -v chromium-browser >/dev/null ||
        command -v google-chrome >/dev/null
}

downloaded() {
    "$python" -c '
import os, sys
from playwright.sync_api import sync_playwright
with sync_playwright() as playwright:
    found = os.path.exists(playwright.chromium.executable_path)
sys.exit(not found)' 2>/dev/null
}

on_path || downloaded || {
    sh scripts/apt-install.sh chromium && on_path
} || "$python" -m playwright install chromium || {
    echo "The browser tests need Chromium, and it could not be installed." >&2
    echo "Install it so that 'chromium' is on PATH (on Debian: sudo apt-get install chromium), and try again." >&2
    exit 1
}
