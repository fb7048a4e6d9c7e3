"""Run a command, and print its time and its peak memory as JSON. What the command prints goes to stderr.

Linux counts a parent's peak memory into that of its children, so this small process stands between the two.
"""

import json
import resource
import subprocess
import sys
import time

if __name__ == "__main__":
    began = time.perf_counter()
    code = subprocess.call(sys.argv[1:], stdout=sys.stderr)
    seconds, used = time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN)
    peak_bytes = used.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    print(json.dumps({"seconds": seconds, "processor_s": used.ru_utime + used.ru_stime, "peak_gb": peak_bytes / 1e9}))
    sys.exit(code)
