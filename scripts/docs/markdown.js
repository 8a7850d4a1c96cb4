// The little Markdown that the generated lists need.

export const code = (text) => `\`${text}\``

export const sentence = (text) => `${text[0].toUpperCase()}${text.slice(1)}.`

export function table(headings, rows) {
  const line = (cells) => `| ${cells.map((cell) => cell.replaceAll('|', '\\|')).join(' | ')} |`
  return [headings, headings.map(() => '---'), ...rows].map(line).join('\n')
}

export const paragraphs = (parts) => parts.filter(Boolean).join('\n\n')
