// Writes a program that uses every released declaration, with the released types, and calls today's package.
import ts from 'typescript'

/** Lists of words that a later release may add to. Each released word must still be there. */
const MAY_GROW = [
  'backend',
  'ErrorCode',
  'HeaderCheck',
  'HeaderFailure',
  'CheckFinding.check',
  'ChainFailure.reason',
  'Inspection.kind',
  'Difference.kind',
]

const has = (node, kind) => node.modifiers?.some((modifier) => modifier.kind === kind) ?? false
const isExported = (node) => has(node, ts.SyntaxKind.ExportKeyword)
const isPrivate = (node) => has(node, ts.SyntaxKind.PrivateKeyword) || node.name?.getText().startsWith('#')
const listOf = (nodes) => (nodes ?? []).map((node) => node.getText()).join(', ')

/** A function with the released signature, whose body passes its arguments on. */
function caller(signature, callee, result = signature.type.getText()) {
  const generics = signature.typeParameters ? `<${listOf(signature.typeParameters)}>` : ''
  const names = signature.parameters.map(({ name, dotDotDotToken }) => (dotDotDotToken ? '...' : '') + name.getText())
  return `;(${generics}(${listOf(signature.parameters)}): ${result} => ${callee}(${names.join(', ')}))`
}

function usesOfMember(member, className) {
  if (ts.isConstructorDeclaration(member)) return caller(member, `new now.${className}`, className)
  const owner = has(member, ts.SyntaxKind.StaticKeyword) ? `now.${className}` : `some<${className}>()`
  const name = member.name.getText()
  const access = name.startsWith('[') ? owner + name : `${owner}.${name}`
  if (ts.isMethodDeclaration(member)) return caller(member, access).replaceAll(': this', `: ${className}`)
  return `;((): ${member.type.getText()}${member.questionToken ? ' | undefined' : ''} => ${access})`
}

function usesOfClass(declaration, classes) {
  const className = declaration.name.text
  const uses = [`type ${className} = now.${className}`]
  for (let owner = declaration; owner; ) {
    const isUsable = (member) => !isPrivate(member) && (owner === declaration || !ts.isConstructorDeclaration(member))
    uses.push(...owner.members.filter(isUsable).map((member) => usesOfMember(member, className)))
    const base = owner.heritageClauses?.find(({ token }) => token === ts.SyntaxKind.ExtendsKeyword)?.types[0]
    owner = classes.get(base?.expression.getText())
  }
  return uses
}

/** The released type as it was, apart from its lists that may grow. Every released field must still exist. */
function usesOfType(declaration) {
  const name = declaration.name.text
  const grown = (today, released) => `some<${released.getText()}>() satisfies ${today}`
  if (MAY_GROW.includes(name)) return [`type ${name} = now.${name}`, grown(`now.${name}`, declaration.type)]
  let text = declaration.getText()
  const uses = isExported(declaration) ? [`import type { ${name} as Todays${name} } from 'cardano-kes'`] : []
  for (const member of isExported(declaration) ? (declaration.members ?? []) : []) {
    const field = member.name?.getText() ?? ''
    const today = `now.${name}['${field}']`
    if (/^\w+$/.test(field)) uses.push(`some<${today}>()`)
    if (!MAY_GROW.includes(`${name}.${field}`)) continue
    text = text.replace(member.type.getText(), today)
    uses.push(grown(today, member.type))
  }
  return [text, ...uses]
}

function usesOfFunction(declaration) {
  const callee = `now.${declaration.name.text}`
  if (!MAY_GROW.includes(declaration.name.text)) return caller(declaration, callee)
  return [
    caller(declaration, callee, 'string'),
    `;some<${declaration.type.getText()}>() satisfies ReturnType<typeof ${callee}>`,
  ]
}

export function programAgainst(declarations) {
  const { statements } = ts.createSourceFile('released.d.ts', declarations, ts.ScriptTarget.Latest, true)
  const classes = new Map(statements.filter(ts.isClassDeclaration).map((each) => [each.name.text, each]))
  const usesOf = (statement) => {
    if (ts.isClassDeclaration(statement)) return isExported(statement) ? usesOfClass(statement, classes) : []
    if (ts.isFunctionDeclaration(statement)) return usesOfFunction(statement)
    if (ts.isInterfaceDeclaration(statement) || ts.isTypeAliasDeclaration(statement)) return usesOfType(statement)
    if (!ts.isVariableStatement(statement)) return statement.getText()
    return statement.declarationList.declarations.map(
      ({ name, type }) => `now.${name.text} satisfies ${type.getText()}`,
    )
  }
  return ["import * as now from 'cardano-kes'", 'declare function some<T>(): T', ...statements.flatMap(usesOf)].join(
    '\n',
  )
}

/** The declarations of the language and of Node, which are the same for every program. */
const parsed = new Map()

/** The compiler's complaints about a program, against these declarations of the package. */
export function errorsOf(source, declarations, folder) {
  const files = { [`${folder}/program.ts`]: source, [`${folder}/package.d.ts`]: declarations }
  const options = {
    strict: true,
    noEmit: true,
    skipLibCheck: true,
    target: ts.ScriptTarget.ESNext,
    module: ts.ModuleKind.Preserve,
    types: ['node'],
    typeRoots: [`${folder}/node_modules/@types`],
    paths: { 'cardano-kes': [`${folder}/package.d.ts`] },
  }
  const host = ts.createCompilerHost(options)
  host.readFile = (path) => files[path] ?? ts.sys.readFile(path)
  host.fileExists = (path) => path in files || ts.sys.fileExists(path)
  const parse = host.getSourceFile
  host.getSourceFile = (path, ...rest) => {
    if (path in files) return parse(path, ...rest)
    if (!parsed.has(path)) parsed.set(path, parse(path, ...rest))
    return parsed.get(path)
  }
  const program = ts.createProgram([`${folder}/program.ts`], options, host)
  return ts.getPreEmitDiagnostics(program).map(({ messageText, file, start }) => {
    const line = file?.text.split('\n')[file.getLineAndCharacterOfPosition(start).line]
    return `${ts.flattenDiagnosticMessageText(messageText, ' ')} In: ${line}`
  })
}
