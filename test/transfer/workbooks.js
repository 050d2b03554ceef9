import { buffer } from 'node:stream/consumers';
import yazl from 'yazl';

const RELATIONSHIPS = 'http://schemas.openxmlformats.org/officeDocument/2006/relationships';
const escape = (text) => String(text).replace(/[&<>"]/g, (sign) => `&#${sign.charCodeAt(0)};`);

/** Returns a zip archive of the parts, each a text or a stream. */
export function zipOf(parts) {
  const zip = new yazl.ZipFile();
  for (const [name, content] of Object.entries(parts)) {
    if (typeof content === 'string') zip.addBuffer(Buffer.from(content), name);
    else zip.addReadStream(content, name);
  }
  zip.end();
  return buffer(zip.outputStream);
}

/** The parts of a workbook whose sheets are given as XML. A style's number is its place in `formats`, from 1. */
export function partsOf(sheets, { strings = '', formats = [], date1904 = false } = {}) {
  const names = Object.keys(sheets);
  const link = (id, type, target) =>
    `<Relationship Id="${id}" Type="${RELATIONSHIPS}/${type}" Target="${target}"/>`;
  const ids = formats.map((format, index) => (typeof format === 'number' ? format : 164 + index));
  const codes = formats.map((code, index) =>
    typeof code === 'string'
      ? `<numFmt numFmtId="${ids[index]}" formatCode="${escape(code)}"/>`
      : '',
  );
  return {
    'xl/_rels/workbook.xml.rels': `<Relationships>${names.map((_, at) => link(`r${at}`, 'worksheet', `worksheets/${at}.xml`)).join('')}
      ${link('s', 'sharedStrings', '/xl/sharedStrings.xml')}${link('t', 'styles', 'styles.xml')}</Relationships>`,
    'xl/workbook.xml': `<workbook xmlns:r="${RELATIONSHIPS}"><workbookPr date1904="${date1904}"/>
      <sheets>${names.map((name, at) => `<sheet name="${escape(name)}" r:id="r${at}"/>`).join('')}</sheets></workbook>`,
    'xl/sharedStrings.xml': typeof strings === 'string' ? `<sst>${strings}</sst>` : strings,
    'xl/styles.xml': `<styleSheet><numFmts>${codes.join('')}</numFmts><cellStyleXfs><xf numFmtId="14"/></cellStyleXfs>
      <cellXfs>${[0, ...ids].map((id) => `<xf numFmtId="${id}"/>`).join('')}</cellXfs></styleSheet>`,
    ...Object.fromEntries(names.map((name, at) => [`xl/worksheets/${at}.xml`, sheets[name]])),
  };
}

/** Builds an .xlsx file. A cell is text, a number, null, `[number, format]`, or `{ xml }`. */
export function workbookOf(sheets, options = {}) {
  const formats = [];
  function cellXml(cell, column) {
    const at = `r="${String.fromCharCode(65 + column)}1"`;
    if (cell === null) return '';
    if (typeof cell === 'string')
      return `<c ${at} t="inlineStr"><is><t>${escape(cell)}</t></is></c>`;
    if (typeof cell === 'number') return `<c ${at}><v>${cell}</v></c>`;
    return cell.xml ?? `<c ${at} s="${formats.push(cell[1])}"><v>${cell[0]}</v></c>`;
  }
  const sheetXml = (rows) =>
    `<worksheet><sheetData>${rows.map((row) => `<row>${row.map(cellXml).join('')}</row>`).join('')}</sheetData></worksheet>`;
  const xml = Object.entries(sheets).map(([name, rows]) => [name, sheetXml(rows)]);
  return zipOf(partsOf(Object.fromEntries(xml), { ...options, formats }));
}
