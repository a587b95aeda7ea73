project('fastrank', 'c', default_options: ['buildtype=release', 'c_std=c11'], meson_version: '>=1.3')

py = import('python').find_installation(pure: false)
cc = meson.get_compiler('c')
libm = cc.find_library('m', required: false)

listing = [py, files('tools/kernel_builds.py')]
modules = run_command(listing, 'modules', check: true).stdout().split()
builds = run_command(listing, 'builds', cc.get_id(), host_machine.cpu_family(), check: true).stdout().splitlines()

kernel_sources = []
foreach module : modules
  kernel_sources += '_core' / module + '.pyx'
  translated = custom_target(
    input: 'src/fastrank/_core' / module + '.pyx',
    output: module + '.c',
    depfile: module + '.c.dep',
    command: [py, '-m', 'cython', '--depfile', '@INPUT@', '-o', '@OUTPUT@'],
  )
  foreach build : builds
    name = module + '_' + build.split()[0]
    flags = ['-DPyInit_@0@=PyInit_@1@'.format(module, name)]
    foreach word : build.split()
      flags += word.startswith('-') ? [word] : []
    endforeach
    py.extension_module(
      name,
      translated,
      c_args: flags,
      dependencies: libm,
      include_directories: 'src/fastrank/_core',
      limited_api: '3.11',
      install: true,
      subdir: 'fastrank/_core',
    )
  endforeach
endforeach

# Leave out the kernels' sources, and whatever an in-place build or a test run left beside the Python files.
leftovers = run_command(
  py, '-c', '''
import pathlib
root = pathlib.Path("src/fastrank")
print(*(p.relative_to(root).as_posix() for p in root.rglob("*") if p.suffix in (".so", ".pyd", ".pyc", ".h")))''',
  check: true,
).stdout().split()
install_subdir(
  'src/fastrank',
  install_dir: py.get_install_dir(),
  exclude_directories: ['_core/algorithms'],
  exclude_files: kernel_sources + leftovers,
)
