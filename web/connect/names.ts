// Makes up names and colours for people, and names for rooms.

const QUALITIES = [
  'Brisk',
  'Calm',
  'Bold',
  'Keen',
  'Merry',
  'Nimble',
  'Quiet',
  'Sleek',
  'Snowy',
  'Swift',
  'Wily',
];
const ANIMALS = [
  'Auk',
  'Beluga',
  'Eider',
  'Ermine',
  'Fox',
  'Hare',
  'Narwhal',
  'Orca',
  'Petrel',
  'Puffin',
  'Seal',
  'Tern',
  'Walrus',
];

export interface Person {
  readonly name: string;
  readonly hue: number;
}

/** The same name and colour on every page, worked out from the member's id. */
export function personOf(id: string): Person {
  const hash = [...id].reduce((sum, letter) => (Math.imul(sum, 31) + letter.charCodeAt(0)) >>> 0, 0);
  return { name: `${QUALITIES[hash % QUALITIES.length]} ${ANIMALS[hash % ANIMALS.length]}`, hue: hash % 360 };
}

/** The attributes that draw an element in a person's colour. */
export function colourOf({ hue }: Person): Record<string, string | number> {
  return { 'data-tone': 'person', '--hue': hue };
}

export function randomRoomName(): string {
  const number = String(crypto.getRandomValues(new Uint32Array(1))[0]);
  return `${personOf(number).name.toLowerCase().replace(' ', '-')}-${number.slice(-4)}`;
}
