import { geometricMean } from './compare.js';

export function table(header, rows) {
  return [header, header.map(() => '---'), ...rows]
    .map((cells) => `| ${cells.join(' | ')} |`)
    .join('\n');
}

export const figure = (value, digits = 3) =>
  Number.isFinite(value)
    ? Number(value.toPrecision(digits)).toLocaleString('en-US', {
        maximumSignificantDigits: digits,
      })
    : 'never';

function withSpread({ median, min, max, count }) {
  return count > 1
    ? `${figure(median)} (${figure(min)} to ${figure(max)}, n = ${count})`
    : figure(median);
}

const megabytes = ({ median }) => Math.round(median / 1e6);

function jobTable({ title, peers, lines }) {
  const rows = lines.map(({ case: name, setting, ours, peer, ratio }) => [
    setting === 'default' ? name : `${name}, ${setting}`,
    withSpread(ours.seconds),
    withSpread(peer.seconds),
    `${peer.tool}, ${peer.setting}`,
    figure(ratio),
    figure(ours.objective.median, 7),
    figure(peer.objective.median, 7),
    `${megabytes(ours.peakBytes)} / ${megabytes(peer.peakBytes)}`,
  ]);
  const header = [
    'case',
    'nonneg, s',
    'peer, s',
    'peer',
    'ratio',
    'our objective',
    "peer's objective",
    'peak MB',
  ];
  return `### ${title}, against ${peers.join(' and ')}\n\n${table(header, rows)}`;
}

export function peersReport(results, versions) {
  const headline = results.flatMap(({ title, peers, lines }) => {
    const own = lines.filter(({ setting }) => setting === 'default');
    if (own.length === 0) return [];
    const ratios = own.map(({ ratio }) => ratio);
    const worst = Math.max(
      ...own.map(({ ours, peer }) => ours.objective.median / peer.objective.median),
    );
    return [
      [
        title,
        peers.join(', '),
        figure(geometricMean(ratios)),
        figure(Math.min(...ratios)),
        worst.toFixed(4),
      ],
    ];
  });
  const tools = Object.entries(versions).map(
    ([tool, version]) => `${tool} ${version ?? 'is missing'}`,
  );
  return [
    '## Against other libraries',
    `${tools.join('; ')}.`,
    table(
      ['job', 'against', 'ratio, geometric mean', 'least ratio', "worst objective over the peer's"],
      headline,
    ),
    ...results.filter(({ lines }) => lines.length > 0).map(jobTable),
  ].join('\n\n');
}
