import { BmmvError, type Header } from "../decoder/header.js";
import type { Trouble } from "../network/trouble.js";
import type { Painted } from "../worker/messages.js";
import type { Gamut, Region } from "../decoder/view.js";
import { link } from "../network/link.js";
import { byteCount, type Range } from "../network/ranges.js";
import { schedule } from "../network/scheduler.js";
import { FIRST_KILOBYTE, ON_SCREEN, type Reader, type Download } from "../network/download.js";
import { pool } from "../worker/pool.js";
import { isWideScreen } from "./gamut.js";
import { cancelPaint, requestPaint, type Show } from "./queue.js";
import { earlyLevel, finishingLevel, type Needs, needsOf, pixelsOf, type Display } from "./needs.js";
import type { Position } from "./watch.js";

/** This many times the bytes is plain to see, about 1 dB, and is painted at once. */
const PLAIN_GAIN = 1.3;
/** Off the screen, only so many times the bytes is worth a paint before the last. */
const OFF_SCREEN_GAIN = 5;
/** This many times is just visible, and is painted after some milliseconds, in which more may come. */
const VISIBLE_GAIN = 1.1;
/** A finished picture that grows by a pixel or two is not worth a request. */
const UNSEEN_GAIN = 1.03;
const WAIT_FOR_MORE = { onScreen: 200, offScreen: 900 };
/** A paint waits for the rest of an answer that should end within this many milliseconds. */
const WAIT_FOR_THE_REST = 80;
/** A finished picture with fewer pixels gives up its decoder. If it grows, little has to be decoded again. */
const QUICK_TO_DECODE = 300_000;

/** What a painting is shown on: an element's canvas, or an <img>. */
export interface Surface {
  /** The bytes below which a picture would look no better than what shows already. */
  worthShowing?: number;
  takesBitmaps?: boolean;
  /** See `finishingLevel`. */
  smoothBelow?: number;
  /** The part of the picture to show, if not all. Called once for each file, as soon as its header is here. */
  regionOf?(header: Header): Region;
  /** The ranges that these needs still lack, if those are fewer than a prefix. Asked again once they are here. */
  rangesFor?(needs: Needs): Range[] | undefined;
  display(): Display;
  /** `loaded` of `total` bytes gave these pixels. The next paint waits for the result. */
  show(pixels: Painted, loaded: number, total: number, finished: boolean): Promise<void> | void;
  /** Frees the pixels. */
  clear(): void;
  /** Called after each attempt that brings none of the bytes that it lacks, and with nothing once they come again. */
  troubled?(trouble?: Trouble): void;
  /** Called once, if it cannot have all that it needs. It goes on showing what it has. */
  failed(error: Error): void;
}

/**
 * The life of every picture: it keeps one surface showing the best that a download can give, and tells the scheduler
 * what more it needs. No failure takes away what is shown, and one that may pass is outlasted.
 */
export class Painting implements Reader {
  priority = 0;
  area = 0;
  wanted: Range[] = [[0, FIRST_KILOBYTE]];
  satisfied = false;
  ended = false;

  readonly #surface: Surface;
  #chunks?: Download["chunks"];
  #region?: Region;
  #needs?: Needs;
  /** The needs and the bytes behind what the surface shows. */
  #shown?: { needs: Needs; bytes: number; finished: boolean };
  /** Paints are numbered. One is not shown after a later one, or if the surface or the file has changed since it began. */
  #lastPaint = 0;
  #outdated = 0;
  #timer = 0;
  #resized = false;
  #trouble?: Trouble;
  #failed = false;

  constructor(
    readonly download: Download,
    surface: Surface,
  ) {
    this.#surface = surface;
    download.readers.add(this);
  }

  /** Whether the surface has been given all that it needs. */
  get finished(): boolean {
    return !!this.#shown?.finished;
  }

  moveTo({ priority, kept, resized }: Position): void {
    if (this.ended) return;
    // What could wait off the screen cannot on it.
    if (priority == ON_SCREEN && this.priority != ON_SCREEN) this.#stopWaiting();
    this.priority = priority;
    this.#resized ||= resized;
    if (priority) pool.warmUp();
    else this.#dropDecoder();
    if (!priority && !kept) {
      // The bytes stay, and are a twentieth of the pixels or less.
      this.#shown = undefined;
      this.#outdated = this.#lastPaint;
      this.#surface.clear();
    }
    this.update();
  }

  end(): void {
    if (this.ended) return;
    this.ended = true;
    this.priority = 0;
    cancelPaint(this);
    schedule(this);
    this.download.leave(this);
    this.#dropDecoder();
  }

  update(): void {
    const { download } = this;
    if (this.ended) return;
    if (this.#chunks != download.chunks) this.#beginFile();
    try {
      if (download.header) this.#reconsiderNeeds(download.header);
    } catch (error) {
      return this.#giveUp(error as Error);
    }
    const lacksBytes = !this.satisfied && (this.priority || !download.header);
    if (download.error && lacksBytes) this.#fail(download.error);
    const trouble = lacksBytes && !download.error ? download.trouble : undefined;
    if (trouble != this.#trouble && !this.#failed) this.#surface.troubled?.((this.#trouble = trouble));
    schedule(this);
    if (this.#needs && this.priority) this.#planPaint();
  }

  #fail(error: Error): void {
    if (this.#failed) return;
    this.#failed = true;
    this.#surface.failed(error);
  }

  /** For a picture that cannot be painted at all. */
  #giveUp(error: Error): void {
    this.end();
    this.#fail(error);
  }

  /** Paints now if the visitor would plainly see the gain. Other gains wait, in case the rest comes first. */
  #planPaint(): void {
    const shown = this.#shown;
    const gain =
      this.#usableBytes() / (shown?.bytes ?? this.#surface.worthShowing ?? this.download.header?.size ?? 1);
    const onScreen = this.priority == ON_SCREEN;
    const plainlyBetter = gain > (!shown ? 1 : onScreen ? PLAIN_GAIN : OFF_SCREEN_GAIN);
    const resized = shown?.needs != this.#needs;
    const slightlyBetter = shown && (resized || (!this.satisfied && gain > VISIBLE_GAIN));
    const lastPaintIsDue = !shown?.finished || (resized && gain > PLAIN_GAIN);
    if (this.satisfied ? lastPaintIsDue : plainlyBetter && onScreen && !this.#answerEndsSoon())
      this.#enqueue();
    else if ((plainlyBetter && !this.satisfied) || (slightlyBetter && onScreen))
      this.#timer ||= setTimeout(() => this.#enqueue(), WAIT_FOR_MORE[onScreen ? "onScreen" : "offScreen"]);
  }

  async render(): Promise<Show | undefined> {
    const { download, satisfied } = this;
    const { header, held } = download;
    const needs = this.#needs;
    if (!needs || !header || !this.priority) return;
    const bytes = this.#usableBytes();
    const total = held + byteCount(download.lacking(this.wanted));
    const paint = ++this.#lastPaint;
    this.#shown = { needs, bytes, finished: satisfied };

    const surface = this.#surface;
    const level = satisfied
      ? finishingLevel(needs, surface.smoothBelow)
      : earlyLevel(header, needs, bytes, pool.cost);
    const gamut: Gamut = header.wideGamut && isWideScreen() ? "p3" : "srgb";
    const view = { scale: 2 ** level, region: needs.region, gamut };
    const { pixels, error } = await pool.render(download, view, needs.size, surface.takesBitmaps);
    if (satisfied && pixelsOf(needs) < QUICK_TO_DECODE) this.#dropDecoder();
    return async () => {
      if (this.ended || paint <= this.#outdated) return;
      this.#outdated = paint;
      if (error) this.#giveUp(new BmmvError(`${download.url || "preview"}: ${error}`));
      if (pixels) await surface.show(pixels, held, total, satisfied && needs == this.#needs);
    };
  }

  /** Unless another reader is at work with it. */
  #dropDecoder(): void {
    const { readers, chunks } = this.download;
    if (![...readers].some((reader) => reader != this && reader.priority)) pool.forget(chunks);
  }

  #answerEndsSoon(): boolean {
    const { download } = this;
    const flowing = [...download.claims].filter((claim) => claim.flowing).map(({ range }) => range);
    const rest = byteCount(download.lacking(flowing));
    return rest > 0 && rest < link.rate * WAIT_FOR_THE_REST;
  }

  /** Bytes past a gap add nothing to a prefix, but are all that a region has. */
  #usableBytes(): number {
    const { download, wanted } = this;
    return wanted.length == 1 && !wanted[0][0] ? download.prefix : download.held;
  }

  #beginFile(): void {
    this.#chunks = this.download.chunks;
    this.#region = this.#needs = this.#shown = undefined;
    this.#outdated = this.#lastPaint;
    this.#resized = true;
    this.wanted = [[0, FIRST_KILOBYTE]];
    this.satisfied = false;
  }

  #reconsiderNeeds(header: Header): void {
    const surface = this.#surface;
    const region = (this.#region ??= surface.regionOf?.(header) ?? [0, 0, header.width, header.height]);
    const lacks = () => this.download.lacking(this.wanted).length;
    if (this.priority && this.#resized) {
      this.#resized = false;
      const needs = needsOf(header, region, surface.display());
      if (JSON.stringify(needs) != JSON.stringify(this.#needs)) {
        this.#needs = needs;
        this.area = needs.size[0] * needs.size[1];
        const { prefix } = this.download;
        const nearly = this.satisfied && prefix < needs.bytes && needs.bytes < UNSEEN_GAIN * prefix;
        const bytes = nearly ? prefix : Math.min(Math.max(needs.bytes, FIRST_KILOBYTE), header.length);
        this.wanted = surface.rangesFor?.(needs) ?? [[0, bytes]];
      }
    }
    // A region's needs come out in steps: the index, then the pieces that it points to.
    if (this.#needs && !lacks()) this.wanted = surface.rangesFor?.(this.#needs) ?? this.wanted;
    this.satisfied = !!this.#needs && !lacks();
  }

  #stopWaiting(): void {
    clearTimeout(this.#timer);
    this.#timer = 0;
  }

  #enqueue(): void {
    this.#stopWaiting();
    requestPaint(this);
  }
}
