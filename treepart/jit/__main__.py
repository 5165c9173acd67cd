"""Rewrite the list of signatures. Run the tests first, so that the cache holds what they call."""

from contextlib import suppress

from treepart.jit import Kernel, cache, signatures


def _is_current(line: str, *, may_compile: bool) -> bool:
    with suppress(Exception):  # the kernel is gone, or takes other arguments
        kernel, arguments = signatures.parse(line)
        if may_compile:
            kernel.new_dispatcher().compile_claimed(arguments)
        entry = cache.Entry(kernel.py_func, arguments)
        return isinstance(kernel, Kernel) and entry.line == line and bool(entry.read())
    return False


if __name__ == "__main__":
    listed = set(signatures.listed_lines())
    cached = {line for line in cache.cached_lines() if line.startswith(('["treepart.', '["witness.'))}
    lines = [line for line in sorted(listed | cached) if _is_current(line, may_compile=line in listed)]
    signatures.LISTED.write_text("".join(f"{line}\n" for line in lines), encoding="utf-8")
    print(f"{len(lines)} signatures: {len(set(lines) - listed)} new, and {len(listed - set(lines))} removed")
