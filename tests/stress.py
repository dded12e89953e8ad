"""Whether the long versions of the tests run. CONTRIBUTING.md says what they add."""

import os

STRESS = bool(os.environ.get("SYMAMI_STRESS"))
