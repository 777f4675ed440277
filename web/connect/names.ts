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

export const MAX_NAME_LENGTH = 32;

/** The name is the one in the member's metadata. Its colour, and a name if it gives none, come from its id. */
export function personOf(id: string, metadata?: unknown): Person {
  const { name }: { name?: unknown } = Object(metadata);
  // Without characters that would turn the text around it.
  const given =
    typeof name === 'string' &&
    name
      .replace(/[\p{Cc}\p{Bidi_Control}]/gu, '')
      .trim()
      .slice(0, MAX_NAME_LENGTH);
  const hash = [...id].reduce((sum, letter) => (Math.imul(sum, 31) + letter.charCodeAt(0)) >>> 0, 0);
  return {
    name: given || `${QUALITIES[hash % QUALITIES.length]} ${ANIMALS[hash % ANIMALS.length]}`,
    hue: hash % 360,
  };
}

/** The attributes that draw an element in a person's colour. */
export function colourOf({ hue }: Person): Record<string, string | number> {
  return { 'data-tone': 'person', '--hue': hue };
}

function randomNumber(): string {
  return String(crypto.getRandomValues(new Uint32Array(1))[0]);
}

export function randomName(): string {
  return personOf(randomNumber()).name;
}

export function randomRoomName(): string {
  return `${randomName().toLowerCase().replace(' ', '-')}-${randomNumber().slice(-4)}`;
}
