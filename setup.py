"""The one build step that pyproject.toml cannot declare: putting `compat/` at the top of site-packages."""

from setuptools import setup
from setuptools.command.build_py import build_py

COMPAT = ["compat/_sepsat_old_names.py", "compat/sepsat_old_names.pth"]


class BuildWithCompat(build_py):
    def run(self) -> None:
        super().run()
        # An editable wheel ignores the build folder, and is assembled in the install folder.
        folder = self.get_finalized_command("install").install_lib if self.editable_mode else self.build_lib
        for name in COMPAT:
            self.copy_file(name, folder)

    def get_source_files(self) -> list[str]:
        return [*super().get_source_files(), *COMPAT]


setup(cmdclass={"build_py": BuildWithCompat})
