// Current releases of the servers, unpacked from Debian's unstable suite with the libraries that they need. Nothing
// is installed: the packages come from the mirror that apt already uses, into a folder that is kept for the next run.
import { execFile } from 'node:child_process'
import fs from 'node:fs'
import os from 'node:os'
import path from 'node:path'
import { promisify } from 'node:util'

const run = (command, args) => promisify(execFile)(command, args, { maxBuffer: Number.POSITIVE_INFINITY })

const KEYRING = '/usr/share/keyrings/debian-archive-keyring.gpg'
const CACHE = path.resolve(
  process.env.PROVISO_RELEASES_CACHE || path.join(os.tmpdir(), `proviso-releases-${process.getuid?.()}`),
)

/** For each release: its packages, and the programs of it that the tests run. */
const RELEASES = {
  mysql: { packages: ['mysql-server-core', 'mysql-client'], programs: /^usr\/s?bin\/mysql(?:d|dump)?$/ },
  mariadb: { packages: ['mariadb-server-core', 'mariadb-client'], programs: /^usr\/s?bin\/mariadb(?:d|-dump)?$/ },
  postgres: { packages: ['postgresql'], programs: /^usr\/lib\/postgresql\/\d+\/bin\// },
}

/** The folder that stands for `/` in a release's paths. It exists once the release is whole, with these very packages. */
export const rootOf = (name) => path.join(CACHE, RELEASES[name].packages.join('+'))

/** A program of the releases under test if they have it, or else its plain name. */
export function toolOf(program) {
  const found = (process.env.PROVISO_RELEASES?.split(',') ?? []).flatMap((name) => {
    const versions = path.join(rootOf(name), 'usr/lib/postgresql')
    const folders = fs.existsSync(versions)
      ? fs.readdirSync(versions).map((each) => `usr/lib/postgresql/${each}/bin`)
      : ['usr/bin']
    return folders.map((folder) => path.join(rootOf(name), folder, program))
  })
  return found.find((file) => fs.existsSync(file)) ?? program
}

/** Downloads and unpacks those of the releases that are not in the cache. */
export async function obtain(names) {
  fs.mkdirSync(CACHE, { recursive: true, mode: 0o755 })
  if (fs.statSync(CACHE).uid !== process.getuid())
    throw new Error(`${CACHE} is another user's: its programs are not run`)
  const missing = names.filter((name) => !fs.existsSync(rootOf(name)))
  if (missing.length === 0) return
  const scratch = fs.mkdtempSync(path.join(CACHE, 'part-'))
  try {
    const apt = await privateApt(scratch)
    for (const name of missing) {
      console.log(
        `Unpacking ${RELEASES[name].packages.join(' and ')} from Debian's unstable suite into ${rootOf(name)}`,
      )
      await unpack(name, apt, scratch)
    }
  } finally {
    fs.rmSync(scratch, { recursive: true, force: true })
  }
}

/** Debian's main archive, as this machine's apt is configured to reach it. */
async function mirror() {
  const first = async (...filters) => {
    const { stdout } = await run('apt-get', ['indextargets', '--format', '$(REPO_URI)', ...filters])
    return stdout.split('\n')[0]
  }
  const system = fs.existsSync(KEYRING) ? fs.readFileSync('/etc/os-release', 'utf8') : ''
  const codename = /^ID=debian$/m.test(system) && (/^VERSION_CODENAME=(\w+)/m.exec(system)?.[1] ?? 'sid')
  // Until its lists have been fetched, apt does not know whose archive a source is.
  const uri =
    codename &&
    ((await first('Origin: Debian', 'Label: Debian')) ||
      (await first('--no-release-info', `Release: ${codename}`, 'Component: main')))
  if (!uri) throw new Error("The current releases come from Debian's archive: run this on Debian, after apt-get update")
  return uri
}

/** An apt that knows only the unstable suite, takes nothing to be installed, and keeps its state in `folder`. */
async function privateApt(folder) {
  fs.mkdirSync(`${folder}/lists/partial`, { recursive: true })
  fs.writeFileSync(`${folder}/sources.list`, `deb [signed-by=${KEYRING}] ${await mirror()} sid main\n`)
  const settings = {
    'Dir::Etc::sourcelist': `${folder}/sources.list`,
    'Dir::Etc::sourceparts': '/dev/null',
    'Dir::State::lists': `${folder}/lists`,
    'Dir::State::status': '/dev/null',
    'Dir::Cache': folder,
    'Debug::NoLocking': true,
    'Acquire::Languages': 'none',
    'Acquire::Retries': 5,
    'APT::Sandbox::User': os.userInfo().username,
  }
  const options = Object.entries(settings).flatMap(([name, value]) => ['-o', `${name}=${value}`])
  const apt = (...args) => run('apt-get', [...options, '-qq', ...args])
  await apt('update', '--error-on=any')
  return apt
}

async function unpack(name, apt, scratch) {
  const [archives, root] = [`${scratch}/${name}.debs`, `${scratch}/${name}`]
  fs.mkdirSync(`${archives}/partial`, { recursive: true })
  const only = ['--download-only', '--no-install-recommends', '-o', `Dir::Cache::archives=${archives}`]
  await apt('install', '-y', ...only, ...RELEASES[name].packages, 'patchelf')
  for (const file of fs.readdirSync(archives).filter((file) => file.endsWith('.deb')))
    await run('dpkg-deb', ['-x', path.join(archives, file), root])
  await relink(name, root)
  fs.renameSync(root, rootOf(name))
}

/** Points the programs at the suite's own loader and libraries, in the place where these will be. */
async function relink(name, root) {
  const { stdout } = await run('find', [root, '-type', 'f', '-printf', '%P\n'])
  const files = stdout.split('\n')
  const loader = files.find((file) => /^usr\/lib\/[^/]+\/ld-linux/.test(file))
  const libraries = (base) => ['', '/systemd'].map((folder) => `${base}/${path.dirname(loader)}${folder}`).join(':')
  const patchelf = ['--library-path', libraries(root), `${root}/usr/bin/patchelf`]
  const links = [
    '--set-interpreter',
    `${rootOf(name)}/${loader}`,
    '--force-rpath',
    '--set-rpath',
    libraries(rootOf(name)),
  ]
  for (const program of files.filter((file) => RELEASES[name].programs.test(file)))
    await run(`${root}/${loader}`, [...patchelf, ...links, `${root}/${program}`])
}
