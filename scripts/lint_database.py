"""Write build/lint/compile_commands.json: one command for each source, none of them nvcc's.

clang-tidy then reads the kernels as the simulator compiles them, and each CPU form only once.
"""

import json
import os
from pathlib import Path

commands = json.loads(Path("build/compile_commands.json").read_text())
ours = {
    entry["file"]: {**entry, "command": entry["command"].replace("-Werror", "")}
    for entry in commands
    if "nvcc" not in entry["command"] and "/build/" not in entry["file"].removeprefix(os.getcwd())
}
Path("build/lint").mkdir(exist_ok=True)
Path("build/lint/compile_commands.json").write_text(json.dumps(list(ours.values())))
print("\n".join(ours))
