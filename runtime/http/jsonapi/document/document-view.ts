import type { Selection } from '../../../data/resolve/selection.js';
import type { Field, Resource } from '../../../model/resource.js';
import { documentWriter, type DocumentWriter } from './document-writer.js';

/**
 * Describes what a document leaves out of the records that were read, and caches a writer for each
 * selection.
 */
export class DocumentView {
  static readonly WHOLE = new DocumentView(new Map(), new Set());

  readonly #writers = new WeakMap<Selection, DocumentWriter>();

  private constructor(
    /** The sparse fieldsets, by resource. */
    readonly shown: ReadonlyMap<Resource, ReadonlySet<Field>>,
    /**
     * The paths of relationships that were loaded only for their linkage, and are left out of
     * `included`.
     */
    readonly linkageOnly: ReadonlySet<string>,
  ) {}

  static of(shown: DocumentView['shown'], linkageOnly: DocumentView['linkageOnly']): DocumentView {
    const isWhole = shown.size === 0 && linkageOnly.size === 0;
    return isWhole ? DocumentView.WHOLE : new DocumentView(shown, linkageOnly);
  }

  writerFor(selection: Selection): DocumentWriter {
    let writer = this.#writers.get(selection);
    if (writer === undefined) {
      writer = documentWriter(selection, this);
      this.#writers.set(selection, writer);
    }
    return writer;
  }
}
