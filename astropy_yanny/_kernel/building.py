"""Give each compiler its own flags. Only setuptools imports this, during a build."""

from setuptools.command.build_ext import build_ext

_STABLE_ABI = "-DPy_LIMITED_API=0x030B0000"


def flags_for(compiler_type: str) -> list[str]:
    """The flags for a kind of compiler, by setuptools' name for it."""
    if compiler_type == "msvc":
        return ["/std:c++17", "/O2", _STABLE_ABI]
    return ["-std=c++17", "-O3", _STABLE_ABI]


class BuildCodec(build_ext):
    """The command `build_ext`, which alone knows the compiler."""

    def build_extensions(self) -> None:
        for extension in self.extensions:
            extension.extra_compile_args = flags_for(self.compiler.compiler_type)
        super().build_extensions()
