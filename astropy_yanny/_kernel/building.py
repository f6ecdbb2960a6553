"""The commands that build the codec and the sdist. Only setuptools imports this."""

from setuptools.command.build_ext import build_ext
from setuptools.command.sdist import sdist

_STABLE_ABI = "-DPy_LIMITED_API=0x030B0000"


def flags_for(compiler_type: str) -> list[str]:
    """The flags for a kind of compiler, by setuptools' name for it."""
    if compiler_type == "msvc":
        return ["/std:c++17", "/O2", _STABLE_ABI]
    return ["-std=c++17", "-O3", _STABLE_ABI]


# As the lines of a MANIFEST.in.
_MANIFEST = [
    "graft tests",
    "graft docs",
    "include tox.ini",
    "prune docs/_build",
    "prune docs/api",
    "global-exclude *.pyc",
]


class BuildCodec(build_ext):
    """The command `build_ext`, which alone knows the compiler."""

    def build_extensions(self) -> None:
        for extension in self.extensions:
            extension.extra_compile_args = flags_for(self.compiler.compiler_type)
        super().build_extensions()


class SdistWithTests(sdist):
    """Ship the tests for packagers, and the manual, which the tests read."""

    def make_distribution(self) -> None:
        """Add the files that setuptools leaves out, and then make the archive."""
        for line in _MANIFEST:
            self.filelist.process_template_line(line)
        self.filelist.sort()
        self.filelist.remove_duplicates()
        super().make_distribution()
