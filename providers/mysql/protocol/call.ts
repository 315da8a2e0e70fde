import { Status } from './constants.js'
import type { Packet } from './driver.js'
import { Query } from './query.js'
import type { Shape } from './shape.js'

/**
 * Runs a procedure that may have OUT parameters. They come as a last result set of one row, in forms of their own, and
 * only the end of that set says what it was. So the first row of each set waits for the next packet.
 */
export class Call extends Query {
  #first: Packet | undefined
  #rows = 0

  protected override takeRow(packet: Packet): void {
    if (this.#rows++ === 0) this.#first = packet.clone()
    else {
      this.#release()
      super.takeRow(packet)
    }
  }

  protected override rowsEnded(status: number): void {
    this.#release(status & Status.outParameters ? this.shape?.ofOutParameters() : undefined)
    this.#rows = 0
  }

  #release(shape?: Shape): void {
    if (this.#first) super.takeRow(this.#first, shape)
    this.#first = undefined
  }
}
