import sys
from importlib import import_module
from importlib.util import find_spec

TOOLS = {"pytest": "pytest", "pytest_mock": "pytest-mock", "hypothesis": "hypothesis"}

if missing := [name for module, name in TOOLS.items() if find_spec(module) is None]:
    print(f"The checks need more packages. Run: {sys.executable} -m pip install {' '.join(missing)}", file=sys.stderr)
    sys.exit(2)
sys.exit(import_module("validation.command").main())
