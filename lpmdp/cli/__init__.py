"""The command line: arguments in, one study called, its result shown."""

import gc
import io
import sys

from lpmdp.errors import InputError, LpmdpError


def main() -> None:
    """Exit status: 0 done, 1 no answer or a failed check, 2 bad input, 130 interrupted."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a name must not crash a legacy console
    gc.set_threshold(200_000)  # by default, collecting during the imports takes a tenth of a solve
    from lpmdp.cli.commands import app

    try:
        app(prog_name="lpmdp")
    except LpmdpError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except OSError as error:
        sys.stdout = None  # or Python would try again to flush it as it exits
        sys.exit(f"Error: {error}. Check that there is space for the output.")
    except MemoryError:
        sys.exit("Error: the computer ran out of memory. Use a larger step or a shorter series.")
    finally:
        gc.freeze()  # spares the exit a walk through every object of a Pyomo model
