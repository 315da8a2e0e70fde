// What any throwaway server needs: a program, a free loopback port, a folder and a process.
import { execFileSync, spawn } from 'node:child_process'
import { once } from 'node:events'
import fs from 'node:fs'
import net from 'node:net'
import os from 'node:os'
import path from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { connectBare } from './bare.js'

export function findBinary(names, folders = []) {
  const candidates = [...folders, ...process.env.PATH.split(path.delimiter), '/usr/sbin'].flatMap((folder) =>
    names.map((name) => path.join(folder, name)),
  )
  return candidates.find((file) => fs.existsSync(file))
}

export async function freePort() {
  const server = net.createServer().listen(0, '127.0.0.1')
  await once(server, 'listening')
  const { port } = server.address()
  await once(server.close(), 'close')
  return port
}

/** Servers refuse to run as root, so root runs them as nobody. */
export function unprivileged() {
  if (process.getuid?.() !== 0) return {}
  const id = (flag) => Number(execFileSync('id', [flag, 'nobody']))
  return { uid: id('-u'), gid: id('-g') }
}

export function serverFolder(name) {
  const folder = fs.mkdtempSync(path.join(os.tmpdir(), `proviso-${name}-`))
  const { uid, gid } = unprivileged()
  if (uid) fs.chownSync(folder, uid, gid)
  return folder
}

/** A server process that can be killed and started again on the same files and port. */
export class Server {
  #child
  #onExit = () => this.#signalGroup('SIGKILL')

  constructor({ url, port, folder, command, args, stopSignal = 'SIGKILL' }) {
    Object.assign(this, { url, port, folder, command, args, stopSignal })
  }

  async start() {
    const log = path.join(this.folder, 'log')
    for (const deadline = Date.now() + 90_000; Date.now() < deadline; await sleep(50)) {
      // After a kill, a new process gives up for as long as the old one's children hold its files.
      if (!this.#running) this.#spawn(log)
      const connection = await connectBare(this.url).catch(() => undefined)
      if (connection) return connection.close().then(() => this)
    }
    throw new Error(`${this.command} did not start:\n${fs.readFileSync(log, 'utf8').slice(-2000)}`)
  }

  /** Ends the server as a crash would. */
  async kill(signal = 'SIGKILL') {
    process.off('exit', this.#onExit)
    if (!this.#running) return
    const exited = once(this.#child, 'exit')
    this.#signalGroup(signal)
    await exited
  }

  async stop() {
    await this.kill(this.stopSignal)
    fs.rmSync(this.folder, { recursive: true, force: true, maxRetries: 5 })
  }

  get #running() {
    return this.#child?.exitCode === null && this.#child.signalCode === null
  }

  #spawn(log) {
    const output = fs.openSync(log, 'a')
    const stdio = ['ignore', output, output]
    this.#child = spawn(this.command, this.args, { ...unprivileged(), cwd: this.folder, detached: true, stdio })
    fs.closeSync(output)
    process.off('exit', this.#onExit).on('exit', this.#onExit)
  }

  #signalGroup(signal) {
    if (!this.#running) return
    // PostgreSQL's backends each lead a process group of their own.
    const children = signal === 'SIGKILL' ? childrenOf(this.#child.pid) : []
    for (const pid of [-this.#child.pid, ...children]) {
      try {
        process.kill(pid, signal)
      } catch (error) {
        if (error.code !== 'ESRCH') throw error
      }
    }
  }
}

function childrenOf(parent) {
  const table = execFileSync('ps', ['-A', '-o', 'pid=,ppid='], { encoding: 'utf8' })
  const pairs = table.split('\n').map((line) => line.trim().split(/\s+/).map(Number))
  return pairs.filter(([, ppid]) => ppid === parent).map(([pid]) => pid)
}
