"""Empty tasks on Lithops's localhost backend."""

import json
import sys
import time

import lithops

CONFIG = {
    "lithops": {"backend": "localhost", "storage": "localhost", "log_level": "ERROR", "monitoring_interval": 0.1},
    "localhost": {"runtime": sys.executable, "worker_processes": 2},
}


def one(_):
    return 1


if __name__ == "__main__":
    with lithops.FunctionExecutor(config=CONFIG) as executor:
        started = time.perf_counter()
        futures = executor.map(one, range(int(sys.argv[1])))
        answer = sum(executor.get_result(futures, show_progressbar=False))
        print(json.dumps({"seconds": time.perf_counter() - started, "answer": answer}))
